import math

import pytest

from doppler_nav import Settings, SettingsError
from doppler_nav.estimation.profiles import PROFILES
from doppler_nav.gnss.signals import SYSTEMS


def test_a_change_goes_on_top_of_its_profile():
    settings = Settings("paper", cn0_mask_dbhz=20)
    assert (settings.cn0_mask_dbhz, settings.elevation_mask_deg) == (20.0, 7.0)
    assert Settings().systems == SYSTEMS


@pytest.mark.parametrize("profile", PROFILES)
def test_every_value_survives_being_written_as_text(profile):
    settings = Settings(profile)
    assert Settings(**{name: str(value) for name, value in settings.as_dict().items()}) == settings


def test_text_is_read_as_people_write_it():
    settings = Settings(systems="e+g", weighting=" Off", degraded_missing_phases="3.0")
    assert (settings.systems, settings.weighting, settings.degraded_missing_phases) == (
        "GE",
        False,
        3,
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profile": "papr"}, r"did you mean paper\?.*robust, doppler-static"),
        ({"elevation_mask": 5}, r"did you mean elevation_mask_deg\?.*the settings are profile,"),
        ({"elevation_mask_deg": 91}, "elevation_mask_deg cannot be 91: give a number from 0 to 90"),
        ({"elevation_mask_deg": math.nan}, "cannot be nan"),
        ({"elevation_mask_deg": True}, "cannot be True"),
        ({"degraded_missing_phases": 1.5}, "a whole number"),
        ({"systems": "GX"}, "the letters GRECJ"),
        ({"weighting": "maybe"}, "true or false"),
        ({"aiding_position_ecef_m": "37.5,127,60"}, "X,Y,Z in metres"),
    ],
)
def test_a_mistake_is_refused_by_name(changes, message):
    with pytest.raises(SettingsError, match=message):
        Settings(**changes)

import pytest

from doppler_nav.files.tally import Tally
from doppler_nav.health import RAWX, SFRBX, losses
from doppler_nav.inputs.rinex import ephemerides
from doppler_nav.inputs.rtcm import framing as rtcm
from doppler_nav.inputs.ubx import framing, rawx
from doppler_nav.inputs.ubx.navigation.collector import BAD_PARITY


def after(phrase, count):
    tally = Tally({RAWX: 200, SFRBX: 2000})
    tally.skip("other messages", 10**6)
    tally.lose(phrase, count)
    return losses(tally)


@pytest.mark.parametrize(("phrase", "count"), [(BAD_PARITY, 20), (framing.CUT_OFF, 1), ("any", 0)])
def test_what_every_recording_has_is_no_finding(phrase, count):
    assert after(phrase, count) is None


@pytest.mark.parametrize(
    ("phrase", "count", "advice"),
    [
        (BAD_PARITY, 200, "in the air"),
        (framing.DAMAGED, 1, "cable"),
        (rtcm.DAMAGED, 1, "cable"),
        (framing.CUT_OFF, 2, "all the parts"),
        (rawx.MALFORMED, 1, "driver"),
        (ephemerides.DAMAGED, 50, "navigation file"),
        ("damaged RINEX epochs", 1, "RINEX file"),
        ("RINEX epochs cut off at the end", 1, "incomplete"),
        ("messages that raised an error", 1, "report it"),
        ("damaged messages in the bag", 1, "copy"),
    ],
)
def test_the_advice_fits_the_cause(phrase, count, advice):
    finding = after(phrase, count)
    assert finding.problem == f"data was lost ({phrase}: {count})"
    assert advice in finding.remedy
    assert ("baud rate" in finding.remedy) == (advice == "cable")

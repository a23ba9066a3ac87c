"""How parts become records. That the layouts are right is shown on real logs, beside this."""

import math
from dataclasses import fields, replace
from itertools import product

import pytest
from support.ubx_logs import ephemerides_of, log_of, messages_of

from doppler_nav import GlonassEphemeris, GpsTime
from doppler_nav.gnss.signals import SYSTEMS, sat_number
from doppler_nav.gnss.time import WEEK_S
from doppler_nav.inputs import counts
from doppler_nav.inputs.broadcast.bits import Field, Layout, Sign, signed
from doppler_nav.inputs.ubx import UbxDecoder, rawx
from doppler_nav.inputs.ubx.identifiers import GNSS_ID
from doppler_nav.inputs.ubx.navigation import collector, glonass, inav, lnav
from doppler_nav.simulation import Scenario
from doppler_nav.simulation.broadcast import encode
from doppler_nav.simulation.channels import Signal
from doppler_nav.simulation.ionosphere import BROADCAST
from doppler_nav.simulation.sky import Sky

# Where in a frame each satellite sends the parts of its ephemeris.
SLOTS = {
    "G05": (0, 1, 2),
    "J02": (0, 1, 2),
    "E11": (0, 1, 10, 11, 12),
    "C21": (0, 1, 2),
    "C03": (0, 10, 15, 20, 25, 30, 35, 40, 45),
    "R09": (0, 1, 2, 3),
}
CHANGE = GpsTime(2369, 100800.0)  # all of them begin a new issue here, each by its own time scale
every_satellite = pytest.mark.parametrize("name", SLOTS)


class Satellite:
    """Frames count from ``start``: by default, frame 0 is the first of a new issue."""

    def __init__(self, name, start=CHANGE):
        system, prn = SYSTEMS.index(name[0]), int(name[1:])
        self.slots, self.start = SLOTS[name], start
        self._sky = Sky(Scenario(start=start, systems=name[0]))
        self._behind_s = self._sky.behind_gps_s(system)
        self._signal = Signal(sat_number(system, prn), GNSS_ID[system], prn, 0, 5, False, 0.0)

    def _frame_s(self, frame):
        return int(self.start.week * WEEK_S + self.start.tow_s) + 30 * frame

    def ephemeris(self, frame):
        return self._sky.issue(self._signal.sat, self._frame_s(frame) + self._behind_s).broadcast

    def parts(self, frame, slots=None, second_band=False, **changes):
        ephemeris = replace(self.ephemeris(frame), **changes)
        signal = self._signal._replace(is_second_band=second_band)
        return [
            messages_of(encode(signal, ephemeris, self._frame_s(frame), slot, 18, True))[0]
            for slot in slots or self.slots
        ]


def set_time(decoder, time):
    return ephemerides_of(decoder.feed_rawx(rawx.HEADER.pack(time.tow_s, time.week, 18, 0, 1, 1)))


def decoder_at(time=CHANGE):
    decoder = UbxDecoder()
    set_time(decoder, time)
    return decoder


def feed(decoder, parts):
    return ephemerides_of(decoder.feed(log_of(parts)))


def whole(satellite, frame):
    (ephemeris,) = feed(decoder_at(satellite.start), satellite.parts(frame))
    return ephemeris


def with_bits_flipped(part, word, bits):
    return part._replace(words=[w ^ bits * (n == word) for n, w in enumerate(part.words)])


def test_a_layout_reads_each_kind_of_sign():
    layout = Layout(
        Field("a", 3, 2), signed("b", 4, 0.5), Field("c", 4, 1, Sign.SIGN_AND_MAGNITUDE)
    )
    values = {"a": 10, "b": -1.5, "c": -3}
    assert (layout.decode(0b101_1101_1011), layout.encode(values)) == (values, 0b101_1101_1011)


@every_satellite
def test_an_ephemeris_survives_encoding(name):
    satellite = Satellite(name)
    sent, received = satellite.ephemeris(0), whole(satellite, 0)
    resolutions = {"_m": 0.25, "_mps": 5e-4, "_rad": 1e-9, "_s": 5e-10, "sqrtm": 1e-6, "ity": 1e-10}
    for field in fields(sent):
        error = next((r for end, r in resolutions.items() if field.name.endswith(end)), 2e-13)
        expected = pytest.approx(getattr(sent, field.name), rel=0, abs=error)
        assert getattr(received, field.name) == expected or field.name == "channel", field.name


@every_satellite
def test_it_comes_out_with_its_last_part_and_only_once(name):
    satellite, decoder = Satellite(name), decoder_at()
    *first, last = satellite.parts(0)
    assert feed(decoder, first) == []
    assert len(feed(decoder, [last])) == 1
    assert feed(decoder, satellite.parts(1) + satellite.parts(7)) == []


@every_satellite
def test_reception_may_begin_anywhere_in_a_frame(name):
    satellite = Satellite(name)
    for cut in range(1, len(satellite.slots)):
        parts = satellite.parts(0)[cut:] + satellite.parts(1)[:cut]
        if name == "C03" and cut > 5:  # the page with toe must vouch for the older frame
            parts += satellite.parts(1)[cut:]
        assert feed(decoder_at(), parts) == [whole(satellite, 0)], cut


@every_satellite
def test_issues_are_never_mixed_whichever_parts_are_lost(name):
    satellite = Satellite(name)
    old, new = satellite.parts(-1), satellite.parts(0)
    issues = [whole(satellite, -1), whole(satellite, 0)]
    assert issues[0].toe < issues[1].toe
    for arrives in product((False, True), repeat=len(new)):
        parts = old + [part for part, kept in zip(new, arrives) if kept]
        is_complete = all(arrives[:4] if name == "E11" else arrives)  # word 5 has no issue
        assert feed(decoder_at(), parts) == issues[: 1 + is_complete], arrives


def test_glonass_issues_are_not_mixed_without_superframe_numbers():
    satellite = Satellite("R09")
    old, new = ([p._replace(words=(*p.words[:3], 0)) for p in satellite.parts(n)] for n in (-1, 0))
    for arrives in product((False, True), repeat=4):
        decoder = decoder_at()
        assert feed(decoder, old) == [whole(satellite, -1)]
        set_time(decoder, CHANGE.plus(30))
        parts = [part for part, kept in zip(new, arrives) if kept]
        assert feed(decoder, parts) == [whole(satellite, 0)] * all(arrives), arrives


def test_galileo_bands_complete_each_other():
    satellite = Satellite("E11")
    parts = satellite.parts(0, (0, 1)) + satellite.parts(0, (0, 1, 2), second_band=True)
    assert feed(decoder_at(), parts) == [whole(satellite, 0)]


@every_satellite
def test_stale_parts_are_not_used(name):
    satellite, decoder = Satellite(name), decoder_at()
    first, *others = satellite.parts(0)
    feed(decoder, [first])
    for seconds in (400, 800):
        set_time(decoder, CHANGE.plus(seconds))
    assert feed(decoder, others) == []
    assert len(feed(decoder, [first])) == 1


@every_satellite
def test_a_change_of_health_comes_out_each_way(name):
    satellite, decoder = Satellite(name), decoder_at()
    parts = satellite.parts(0) + satellite.parts(1, healthy=False) + satellite.parts(2)
    healthy = whole(satellite, 0)
    assert feed(decoder, parts) == [healthy, replace(healthy, healthy=False), healthy]


@every_satellite
def test_a_warning_does_not_wait_for_the_rest_of_a_new_issue(name):
    satellite, decoder = Satellite(name), decoder_at()
    (old,) = feed(decoder, satellite.parts(-1))
    new = satellite.parts(0, healthy=False)
    assert feed(decoder, new[:2] + new[3:]) == [replace(old, healthy=False)]


def alerted(part):
    data = [word >> 6 & 0xFFFFFF for word in part.words]
    return part._replace(words=lnav.with_parity([data[0], data[1] | 1 << 6, *data[2:]]))


def galileo_dummy(part):
    return part._replace(words=inav.page(63, 0))


def galileo_alert(part):
    return with_bits_flipped(with_bits_flipped(part, 0, 1 << 30), 4, 1 << 30)


def glonass_malfunction(part):
    return part._replace(words=glonass.string(5, 1, 1, 1))


@pytest.mark.parametrize(
    ("name", "slot", "warning"),
    [
        ("G05", 4, alerted),
        ("J02", 0, alerted),
        ("E11", 12, galileo_dummy),
        ("E11", 12, galileo_alert),
        ("R09", 4, glonass_malfunction),
    ],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_a_warning_outside_the_set_reissues_it_and_so_does_its_end(name, slot, warning, is_given):
    satellite, decoder = Satellite(name), decoder_at()
    healthy = whole(satellite, 0)
    if is_given:  # as from a navigation file
        decoder.know([healthy, replace(healthy, toe=healthy.toe.plus(86400))])
    else:
        feed(decoder, satellite.parts(0))
    (sound,) = satellite.parts(1, [slot])
    assert feed(decoder, [warning(sound)] * 2) == [replace(healthy, healthy=False)]
    assert feed(decoder, [sound] * 2) == [healthy]


def test_an_alert_flag_with_bad_parity_is_noise():
    satellite, decoder = Satellite("G05"), decoder_at()
    feed(decoder, satellite.parts(0))
    assert feed(decoder, [with_bits_flipped(satellite.parts(1, [4])[0], 1, 1 << 12)]) == []


def test_a_set_that_arrives_under_an_alert_is_unhealthy():
    parts = map(alerted, Satellite("G05").parts(0))
    assert [ephemeris.healthy for ephemeris in feed(decoder_at(), parts)] == [False]


def test_one_signal_s_warning_outlasts_another_s_silence_on_it_but_not_for_ever():
    satellite, decoder = Satellite("E11"), decoder_at()
    feed(decoder, satellite.parts(0))
    status = satellite.parts(1, [12])
    assert len(feed(decoder, [galileo_dummy(status[0])._replace(sig_id=5), *status])) == 1
    set_time(decoder, CHANGE.plus(90))
    assert feed(decoder, status) == [whole(satellite, 0)]


@pytest.mark.parametrize(
    ("name", "word", "bits"),
    [("G05", 2, 0xF << 14), ("J02", 2, 0xF << 14), ("C21", 1, 0xF << 8), ("E11", 4, 0xFF << 14)],
)
def test_no_accuracy_prediction_is_a_warning(name, word, bits):
    """Each edit is sent twice, which passes for parity."""
    satellite, decoder = Satellite(name), decoder_at()
    (healthy,) = feed(decoder, satellite.parts(0))
    parts = satellite.parts(0)
    sound = next(p for p in parts if p.words[0] >> 24 == 3) if name == "E11" else parts[0]
    edited = sound._replace(words=[w | bits * (n == word) for n, w in enumerate(sound.words)])
    (warned,) = feed(decoder, [edited] * 2)
    assert not warned.healthy and math.isnan(warned.accuracy_m)
    assert feed(decoder, [sound]) == [healthy]


@every_satellite
def test_parts_wait_for_the_week(name):
    satellite, decoder = Satellite(name), UbxDecoder()
    first, *others = satellite.parts(0)
    assert (
        feed(decoder, [first]) + set_time(decoder, GpsTime(0, 20.0)) + feed(decoder, others) == []
    )
    assert set_time(decoder, CHANGE.plus(60)) == [whole(satellite, 0)]


@every_satellite
@pytest.mark.parametrize("week", [2048, 2370, 3072])
@pytest.mark.parametrize("frame", [-1, 0])
def test_the_date_is_right_on_both_sides_of_a_week_rollover(name, week, frame):
    satellite = Satellite(name, GpsTime(week, 0.0))
    for now_s in (-100, 100):
        (ephemeris,) = feed(decoder_at(satellite.start.plus(now_s)), satellite.parts(frame))
        assert ephemeris.toe == satellite.ephemeris(frame).toe


@every_satellite
def test_the_date_is_the_satellite_s_when_the_receiver_s_is_days_old(name):
    satellite = Satellite(name)
    assert feed(decoder_at(CHANGE.plus(-20 * 86400)), satellite.parts(0)) == [whole(satellite, 0)]


@every_satellite
def test_a_flipped_bit_is_caught_by_parity(name):
    satellite, decoder = Satellite(name), decoder_at()
    parts = satellite.parts(0)
    assert feed(decoder, [with_bits_flipped(parts[0], 2, 1 << 25), *parts[1:]]) == []
    assert decoder.tally.losses() == {collector.BAD_PARITY: 1}
    assert feed(decoder, parts) == [whole(satellite, 0)]


@pytest.mark.parametrize(("name", "parity_bits"), [("G05", 6), ("C21", 4)])
def test_words_whose_parity_was_stripped_or_whose_top_bits_are_set_are_read(name, parity_bits):
    satellite = Satellite(name)
    for edit in (lambda word: word >> parity_bits << parity_bits, lambda word: word | 1 << 31):
        parts = [part._replace(words=list(map(edit, part.words))) for part in satellite.parts(0)]
        assert feed(decoder_at(), parts) == [whole(satellite, 0)]


@pytest.mark.parametrize("sig_id", [0, 2, 4])
def test_beidou_is_read_on_b1i_b2i_and_b3i(sig_id):
    satellite = Satellite("C21")
    parts = [part._replace(sig_id=sig_id) for part in satellite.parts(0)]
    assert feed(decoder_at(), parts) == [whole(satellite, 0)]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("G05", {"sig_id": 4}),
        ("J02", {"sig_id": 1}),
        ("E11", {"sig_id": 3}),
        ("R09", {"sv_id": 255}),
    ],
)
def test_other_signals_and_unidentified_satellites_are_skipped(name, change):
    decoder, parts = decoder_at(), [part._replace(**change) for part in Satellite(name).parts(0)]
    assert feed(decoder, parts) == []
    assert decoder.tally.skipped() == {collector.UNSUPPORTED: len(parts)}


def test_a_galileo_alert_page_is_not_read_as_data():
    parts = Satellite("E11").parts(0)
    assert inav.EPHEMERIS.part(parts[0].words) is not None
    assert inav.EPHEMERIS.part(with_bits_flipped(parts[0], 0, 1 << 30).words) is None


@pytest.mark.parametrize("name", ["E11", "R09"])
def test_another_satellite_s_message_is_refused(name):
    decoder, parts = decoder_at(), [part._replace(sv_id=1) for part in Satellite(name).parts(0)]
    assert feed(decoder, parts) == []
    assert decoder.tally.losses() == {counts.IMPOSSIBLE_NAVIGATION: 1}


def test_an_impossible_orbit_is_refused():
    decoder = decoder_at()
    assert feed(decoder, Satellite("G05").parts(0, sqrt_a_sqrtm=0.0)) == []
    assert decoder.tally.losses() == {counts.IMPOSSIBLE_NAVIGATION: 1}


def test_the_glonass_channel_comes_from_the_receiver():
    ephemeris = whole(Satellite("R09"), 0)
    assert isinstance(ephemeris, GlonassEphemeris) and ephemeris.channel == 5 - 7


@pytest.mark.parametrize(("name", "slot"), [("G05", 3), ("J02", 3), ("C21", 0), ("C03", 5)])
def test_ionosphere_coefficients_come_out_once(name, slot):
    satellite = Satellite(name)
    records = decoder_at().feed(log_of(satellite.parts(0, [slot]) + satellite.parts(1, [slot])))
    assert records == [BROADCAST[SYSTEMS.index(name[0])]]

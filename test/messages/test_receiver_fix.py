import math

import pytest
from support.ubx_logs import simulated_steps

from doppler_nav.inputs.ubx import Framer, UbxDecoder
from doppler_nav.messages.receiver_fix import FinishedFixes, receiver_fix_fields
from doppler_nav.simulation import Outage, Rtk, Stretch

PLAN = Rtk(noise_m=0.0, outages=(Stretch(2, 1),), floats=(Stretch(3, 1),))
DRIVE = {"seconds": 8, "rate_hz": 1, "systems": "G", "rtk": PLAN, "faults": (Outage(4, 1),)}
HPPOSLLH = (0x01, 0x14)


def fixes_of(frames_at_once, keep=lambda frame: True):
    decoder, finished, taken = UbxDecoder(), FinishedFixes(), []
    frames = Framer().feed(b"".join(step.ubx for step in simulated_steps(**DRIVE)))
    for count, frame in enumerate(filter(keep, frames), start=1):
        decoder.feed_frame(frame)
        if count % frames_at_once == 0:
            taken += finished.take(decoder.reports.fixes, None)
    return [*taken, *finished.take(decoder.reports.fixes, None)]


@pytest.mark.parametrize("frames_at_once", [1, 7, 10**6])
def test_each_instant_gives_one_fix_and_that_the_precise_one(frames_at_once):
    fields = [receiver_fix_fields(fix) for fix in fixes_of(frames_at_once)]
    assert [one["status"]["status"] for one in fields] == [2, 2, 0, 1, -1, 2, 2, 2]
    assert math.isnan(fields[4]["latitude"])
    assert fields[-1]["position_covariance"][::4] == pytest.approx([0.014**2 / 2] * 2 + [0.0198**2])
    assert all(fix.vertical_accuracy_m == 0.0198 for fix in fixes_of(frames_at_once)[5:])


def test_without_the_precise_message_no_fix_waits():
    assert len(fixes_of(1, lambda frame: frame.kind != HPPOSLLH)) == 8


def test_a_replay_takes_only_the_fixes_whose_time_has_come():
    decoder, steps = UbxDecoder(), simulated_steps(**DRIVE)
    decoder.feed(b"".join(step.ubx for step in steps))
    assert len(list(FinishedFixes().take(decoder.reports.fixes, steps[2].truth.time))) == 3

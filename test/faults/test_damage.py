"""Damaged bytes, lost messages and invalid numbers."""

import numpy as np
import pytest
from support.faults import simulated
from support.ubx_logs import log_of, rawx_of

from doppler_nav import Status
from doppler_nav.cli.main import main
from doppler_nav.inputs.ubx import RAWX, SFRBX, Framer, frame, framing
from doppler_nav.inputs.ubx.navigation.collector import BAD_PARITY
from doppler_nav.inputs.ubx.sfrbx import Sfrbx

COLUMNS = ("pseudorange_m", "phase_cycles", "doppler_hz")
INVALID = (np.nan, np.inf, -np.inf, 0.0)


def flipped(data, count, random):
    octets = np.frombuffer(data, np.uint8).copy()
    octets[random.integers(len(octets), size=count)] ^= 1 << random.integers(
        8, size=count, dtype="u1"
    )
    return octets.tobytes()


def test_flipped_bits_cost_only_their_frames(recording):
    count = len(recording.log) // 5000
    log = flipped(recording.log, count, np.random.default_rng(0))
    run = recording.run(log=log)
    run.during(60).assert_fixed(within_m=3)
    lost = len(Framer().feed(recording.log)) - len(Framer().feed(log))
    assert 0.9 * lost <= run.tally.losses()[framing.DAMAGED] <= lost <= count


@pytest.mark.parametrize("kind", [RAWX, SFRBX], ids=["RAWX", "SFRBX"])
@pytest.mark.parametrize("seed", range(2))
def test_bits_that_flip_behind_the_checksum_do_no_harm(recording, kind, seed):
    """As on a driver's topics, which have no checksum. RAWX's time has tests of its own."""
    random, header_bytes, frames = np.random.default_rng(seed), 16 if kind == RAWX else 0, []
    for class_id, message_id, payload in Framer().feed(recording.log):
        if (class_id, message_id) == kind and (kind == RAWX or random.random() < 0.1):
            body = flipped(payload[header_bytes:], 5 if kind == RAWX else 1, random)
            payload = payload[:header_bytes] + body
        frames.append(frame(class_id, message_id, payload))
    run = recording.run(log=b"".join(frames))
    run.during(60).assert_fixed(within_m=4, within_mps=0.5, share=0.95)
    assert kind == RAWX or run.tally.losses()[BAD_PARITY] > 0


def test_lost_subframes_only_delay_the_fix(long_recording):
    random = np.random.default_rng(0)
    kept = [
        m for m in long_recording.messages() if not isinstance(m, Sfrbx) or random.random() < 0.5
    ]
    long_recording.run(kept).during(150).assert_fixed(within_m=3)


def test_invalid_numbers_here_and_there_are_passed_over(recording):
    messages, random = recording.messages(), np.random.default_rng(0)
    for message in rawx_of(messages):
        for column in COLUMNS:
            hit = random.random(len(message.rows)) < 0.15
            message.rows[column][hit] = random.choice(INVALID, hit.sum())
    recording.run(messages).during(40).assert_fixed(within_m=3, within_mps=0.5)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_epochs_of_nothing_but_invalid_numbers_are_no_fix(recording, value):
    messages = recording.messages()
    for message in rawx_of(messages)[60:63]:
        for column in COLUMNS:
            message.rows[column] = value
    run = recording.run(messages)
    assert run.during(60, 63).share(Status.FIX) == 0
    run.during(64).assert_fixed(within_m=3)


@pytest.mark.parametrize("column", ["phase_cycles", "doppler_hz", "cn0_dbhz"])
def test_a_kind_of_measurement_may_be_zero_throughout(recording, column):
    messages = recording.messages()
    for message in rawx_of(messages):
        message.rows[column] = 0
    # Without Doppler, velocity is the mean over the last second.
    within_mps = 2.0 if column == "doppler_hz" else 0.7
    recording.run(messages).during(40).assert_fixed(within_m=5, within_mps=within_mps)


def test_many_losses_are_reported_once(tmp_path, capsys):
    log = flipped(simulated(seconds=114).log, 150, np.random.default_rng(0))
    (tmp_path / "log.ubx").write_bytes(log)
    assert main(["solve", str(tmp_path / "log.ubx"), "-q", "-o", str(tmp_path / "out.csv")]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) <= 3
    assert sum(framing.DAMAGED in line for line in lines) == 1


def test_rawx_without_sfrbx_gives_no_fix_and_says_what_to_do(recording, tmp_path, capsys):
    (tmp_path / "log.ubx").write_bytes(log_of(rawx_of(recording.messages())))
    assert main(["solve", str(tmp_path / "log.ubx"), "-o", str(tmp_path / "out.csv")]) == 1
    message = capsys.readouterr().err
    assert "SFRBX" in message and "--nav" in message
    assert not (tmp_path / "out.csv").exists()

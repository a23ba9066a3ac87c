import struct

import pytest
from support.receiver import ACK, NAK

from doppler_nav.inputs.ubx import RAWX, Frame, Framer, frame
from doppler_nav.receiver.setup import MOST_SIGNALS, ReceiverSetup, SetupState, needed_baud


@pytest.fixture
def setup():
    return ReceiverSetup(lambda: ["USB", "UART1"], rate_hz=5.0)


def test_the_request_holds_the_documented_keys_for_ram_alone(setup):
    (request,) = Framer().feed(setup.reply([], 0.0))
    assert request.kind == (0x06, 0x8A)
    assert request.payload[1] == 0b001
    for key in (0x209102A7, 0x209102A5, 0x20910234, 0x20910232):
        assert struct.pack("<IB", key, 1) in request.payload
    assert struct.pack("<IH", 0x30210001, 200) in request.payload


@pytest.mark.parametrize(
    ("answer", "state"),
    [
        (ACK, SetupState.ACKNOWLEDGED),
        (NAK, SetupState.REFUSED),
        (frame(0x05, 0x01, b"\x06\x01"), SetupState.WAITING),
    ],
)
def test_only_the_answer_to_our_request_counts(setup, answer, state):
    setup.reply([], 0.0)
    assert setup.reply(Framer().feed(answer), 0.1) == b""
    assert setup.state is state


def test_it_asks_three_times_and_then_leaves_a_working_receiver_alone(setup):
    sent_at = [at for at in range(60) if setup.reply([Frame(*RAWX, b"")], at)]
    assert sent_at == [0, 2, 4]
    assert setup.state is SetupState.UNANSWERED


def test_it_asks_again_when_rawx_stops_as_after_a_power_cut(setup):
    setup.reply([], 0.0)
    setup.reply(Framer().feed(ACK), 0.1)
    assert [at for at in range(1, 20) if setup.reply([Frame(*RAWX, b"")] * (at <= 10), at)] == [16]


def test_a_full_sky_at_5_hz_overflows_115200_baud():
    assert needed_baud(1.0, MOST_SIGNALS) < 38400
    assert 115200 < needed_baud(5.0, MOST_SIGNALS) < 230400

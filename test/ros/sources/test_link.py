"""The node on a receiver's own port."""

from contextlib import closing

import pytest
from support.receiver import NAK, SerialReceiver, receiver_on
from support.ros_node import ERROR, WARN, drive


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_it_waits_for_the_receiver_and_carries_on_after_an_unplug(peer, tmp_path, kind):
    fixes, epochs = peer.record("fix"), [step.ubx for step in drive()[:20]]
    with closing(receiver_on(kind, tmp_path)) as receiver:
        receiver.close()
        peer.start_node({"source": receiver.source, "receiver_rate_hz": 10})
        for first in (0, 10):
            peer.wait_until(lambda: peer.monitor.says("no connection to"))
            assert peer.monitor.latest["input"].level >= ERROR
            receiver.requests.clear()
            receiver.plug_in()
            peer.wait_until(lambda: receiver.requests)
            assert receiver.requests[0].CFG_RATE_MEAS == 100
            receiver.send(b"".join(epochs[first : first + 10]) + epochs[0][:30])
            peer.wait_until(lambda count=first + 10: peer.monitor.has_read(count))
            receiver.close()
    peer.wait_until(lambda: len(fixes) == 20)
    assert fixes[-1].latitude == pytest.approx(drive()[19].truth.lat_deg, abs=1e-4)


def test_a_refusal_and_a_slow_line_are_reported_and_fixes_still_come(peer, tmp_path):
    with closing(SerialReceiver(tmp_path / "ttyGPS", answer=NAK, baud=38400)) as receiver:
        node = peer.start_node({"source": receiver.source, "receiver_rate_hz": 5})
        peer.wait_until(lambda: receiver.requests)
        receiver.send(b"".join(step.ubx for step in drive(rate_hz=5, seconds=2)))
        peer.wait_until(lambda: peer.monitor.has_read(10))
    assert peer.monitor.latest["input"].level >= WARN
    assert peer.monitor.value("status") == "fix"
    for words in ("refused the configuration", "baud rate of 38400 is too low", "230400 baud"):
        assert words in peer.monitor.message("input")
        assert node.log.count(words) == 1


def test_with_configuration_off_nothing_is_sent_and_noise_is_reported(peer, tmp_path):
    with closing(SerialReceiver(tmp_path / "ttyGPS")) as receiver:
        peer.start_node({"source": receiver.source, "configure_receiver": False})
        peer.wait_until(lambda: peer.monitor.says("ttyGPS is silent"))
        receiver.send(bytes(range(256)) * 20)
        peer.wait_until(lambda: peer.monitor.says("check that the baud rate is the receiver's"))
    assert not receiver.requests

"""A real stream of RTCM 3 gives the fixes of `solve`, over a link or a topic."""

from contextlib import closing

import pytest
from support.receiver import receiver_on
from support.ros_node import assert_same_fixes, solve, stamp_ns, start

from doppler_nav.inputs.rtcm import frame


@pytest.fixture(scope="module")
def stream(data, tmp_path_factory):
    """Its bytes, and what `solve` makes of them."""
    path = data / "rtcm/ntrip-msm7.rtcm3"
    return path.read_bytes(), solve(path, tmp_path_factory.mktemp("solved"))


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_over_a_link_to_which_nothing_is_sent(peer, stream, tmp_path, kind):
    (content, rows), fixes = stream, peer.record("fix")
    with closing(receiver_on(kind, tmp_path)) as receiver:
        node = peer.start_node({"source": receiver.source})
        peer.wait_until(lambda: receiver.is_connected)

        def is_heard():
            receiver.send(frame(b""))  # a keep-alive; the node opens its port at some time
            return peer.monitor.says("not configured")

        peer.wait_until(is_heard)
        receiver.send(content)
        peer.wait_until(lambda: len(fixes) >= len(rows))
        assert not receiver.requests
    assert_same_fixes(fixes, rows)
    assert "Traceback" not in node.log


def test_over_a_byte_topic(peer, stream):
    (content, rows), fixes = stream, peer.record("fix")
    _, driver = start(peer)
    for at in range(0, len(content), 701):
        driver.send(content[at : at + 701])
    peer.wait_until(lambda: len(fixes) >= len(rows))
    # The first two epochs waited for the third, and are stamped with their own times.
    assert (stamp_ns(fixes[1]) - stamp_ns(fixes[0])) / 1e9 == pytest.approx(1.0, abs=1e-3)
    assert_same_fixes(fixes, rows)

import time
from contextlib import closing

import pytest
from support.receiver import ACK, TcpReceiver, receiver_on

from doppler_nav import SettingsError
from doppler_nav.receiver import link as link_module
from doppler_nav.receiver.link import Link, SerialAddress, TcpAddress, parse_address
from doppler_nav.receiver.setup import ReceiverSetup, SetupState


def wait_until(is_done):
    deadline_s = time.monotonic() + 60
    while not is_done():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("source", "address"),
    [
        ("serial:///dev/ttyACM0", SerialAddress("/dev/ttyACM0", 38400)),
        ("serial://dev/ttyUSB0?baud=460800", SerialAddress("/dev/ttyUSB0", 460800)),
        ("SERIAL:/dev/by-path/usb-0:1:1.0", SerialAddress("/dev/by-path/usb-0:1:1.0")),
        ("tcp://localhost:5000/", TcpAddress("localhost", 5000)),
        ("tcp://[::1]:5000", TcpAddress("::1", 5000)),
        ("logs/12:30.ubx", None),
    ],
)
def test_addresses(source, address):
    assert parse_address(source) == address


@pytest.mark.parametrize(
    "source",
    [
        "serial://",
        "serial:///dev/ttyUSB0?baud=fast",
        "serial:///dev/ttyUSB0?baud=0",
        "serial:///dev/ttyUSB0?rate=9600",
        "tcp://localhost",
        "tcp://localhost:70000",
        "udp://localhost:5000",
        "/dev/tty",
    ],
)
def test_a_bad_address_is_refused_with_the_right_forms(source):
    with pytest.raises(SettingsError, match=r"source cannot be .* serial:///dev/ttyACM0"):
        parse_address(source)


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_it_configures_passes_every_byte_and_reconnects(kind, tmp_path):
    setup, content, received = ReceiverSetup(lambda: ["USB"], 5.0), bytes(range(256)) * 50, []
    with closing(receiver_on(kind, tmp_path)) as receiver:
        link = Link(parse_address(receiver.source), setup, lambda: received.append(link.take()))
        with closing(link):
            for _ in range(2):
                wait_until(lambda: receiver.requests and setup.state is SetupState.ACKNOWLEDGED)
                receiver.send(content)
                wait_until(lambda: b"".join(received).replace(ACK, b"") == content)
                receiver.close()
                wait_until(lambda: link.error)
                received.clear()
                receiver.requests.clear()
                receiver.plug_in()


def test_a_tcp_peer_that_falls_silent_is_dropped(monkeypatch):
    monkeypatch.setattr(link_module, "_DEAD_PEER_S", 0.2)
    with closing(TcpReceiver()) as receiver:
        with closing(Link(parse_address(receiver.source), None, lambda: None)) as link:
            wait_until(lambda: "nothing came" in (link.error or ""))
        assert link.num_bytes == 0


def test_the_receivers_own_usb_port_is_known_through_a_link(tmp_path):
    (tmp_path / "gps").symlink_to(tmp_path / "ttyACM3")
    assert SerialAddress(str(tmp_path / "gps")).is_usb
    assert not SerialAddress(str(tmp_path / "ttyUSB0")).is_usb

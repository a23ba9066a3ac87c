"""A receiver on a serial port or a TCP socket, read by a thread that reconnects by itself."""

from __future__ import annotations

import os
import queue
import socket
import stat
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit

from doppler_nav.errors import SettingsError
from doppler_nav.inputs.ubx import Framer
from doppler_nav.receiver.setup import ReceiverSetup

DEFAULT_BAUD = 38400  # of a ZED-F9P's UARTs as shipped; USB ignores it
_MAX_BAUD = 12_000_000
_FORMS = "write serial:///dev/ttyACM0, serial:///dev/ttyUSB0?baud=460800 or tcp://HOST:PORT"
_READ_BYTES = 4096
_POLL_S = 0.1  # the longest that a read blocks
_CONNECT_S = 2.0
_RETRY_S = 0.5
_DEAD_PEER_S = 10.0  # a peer that loses power closes nothing, and a receiver is never this quiet
_MAX_CHUNKS = 1000  # waiting for the consumer; beyond them the reader waits as well


class _Connection(NamedTuple):
    """Both raise OSError when it is lost. ``read`` returns no bytes after a short wait."""

    read: Callable[[], bytes]
    write: Callable[[bytes], object]


@dataclass(frozen=True)
class SerialAddress:
    port: str
    baud: int = DEFAULT_BAUD

    def __str__(self) -> str:
        return self.port

    @property
    def is_usb(self) -> bool:
        """Whether this is the receiver's own USB port, rather than an adapter on a UART."""
        return os.path.basename(os.path.realpath(self.port)).startswith("ttyACM")

    @contextmanager
    def connect(self) -> Iterator[_Connection]:
        import serial

        with serial.Serial(
            self.port, self.baud, timeout=_POLL_S, write_timeout=_CONNECT_S, exclusive=True
        ) as port:
            yield _Connection(lambda: port.read(port.in_waiting or 1), port.write)


@dataclass(frozen=True)
class TcpAddress:
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @contextmanager
    def connect(self) -> Iterator[_Connection]:
        heard_s = time.monotonic()

        def read() -> bytes:
            nonlocal heard_s
            try:
                data = peer.recv(_READ_BYTES)
            except TimeoutError:
                if time.monotonic() - heard_s > _DEAD_PEER_S:
                    raise TimeoutError(f"nothing came for {_DEAD_PEER_S:.0f} s") from None
                return b""
            if not data:
                raise ConnectionError("the other end closed the connection")
            heard_s = time.monotonic()
            return data

        with socket.create_connection((self.host, self.port), _CONNECT_S) as peer:
            peer.settimeout(_POLL_S)
            yield _Connection(read, peer.sendall)


Address = SerialAddress | TcpAddress


def parse_address(source: str) -> Address | None:
    """None for a path. Raises SettingsError for a link that is written wrongly."""
    scheme, separator, rest = source.partition(":")
    scheme = scheme.lower()
    is_url = separator and (rest.startswith("//") or scheme in ("serial", "tcp"))
    if not is_url and not _is_device(source):  # replaying a port would hang on it
        return None
    with suppress(ValueError):
        port, _, query = rest.removeprefix("//").partition("?")
        if scheme == "serial" and port:
            baud = int(query.removeprefix("baud=")) if query else DEFAULT_BAUD
            if 0 < baud <= _MAX_BAUD:
                return SerialAddress(f"/{port}" if port.startswith("dev/") else port, baud)
        url = urlsplit(source)
        if scheme == "tcp" and url.hostname and url.port and not url.path.strip("/") + query:
            return TcpAddress(url.hostname, url.port)
    raise SettingsError(f"source cannot be {source!r}: {_FORMS}")


def _is_device(path: str) -> bool:
    return os.path.exists(path) and stat.S_ISCHR(os.stat(path).st_mode)


class Link:
    """Calls ``wake``, from its own thread, whenever there is something to ``take``."""

    def __init__(
        self, address: Address, setup: ReceiverSetup | None, wake: Callable[[], None]
    ) -> None:
        self.error: str | None = None  #: why there is no connection
        self.num_bytes = 0  #: on this connection
        self.num_frames = 0
        self._address = address
        self._setup = setup
        self._wake = wake
        self._chunks: queue.Queue[bytes] = queue.Queue(_MAX_CHUNKS)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="link", daemon=True)
        self._thread.start()

    def take(self) -> bytes | None:
        try:
            return self._chunks.get_nowait()
        except queue.Empty:
            return None

    def close(self) -> None:
        self._closing.set()
        self.take()  # frees a reader that waits for room
        self._thread.join(_CONNECT_S)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with self._address.connect() as connection:
                    self.error, self.num_bytes, self.num_frames = None, 0, 0
                    self._pump(connection)
            except Exception as error:  # pyserial lets termios.error and ValueError through, too
                self.error = getattr(error, "strerror", None) or str(error)
            self._closing.wait(_RETRY_S)

    def _pump(self, connection: _Connection) -> None:
        """A UART gives a few bytes at a time: they are gathered until they end a frame."""
        framer, gathered = Framer(), bytearray()
        if self._setup:
            self._setup.restart()
        while not self._closing.is_set():
            data = connection.read()
            frames = framer.feed(data)
            gathered += data
            self.num_bytes += len(data)
            self.num_frames += len(frames)
            if gathered and (frames or not data or len(gathered) >= _READ_BYTES):
                self._chunks.put(bytes(gathered))
                gathered.clear()
                self._wake()
            if self._setup and (request := self._setup.reply(frames, time.monotonic())):
                with suppress(OSError):  # a link that only sends is no fault; a lost one fails read
                    connection.write(request)

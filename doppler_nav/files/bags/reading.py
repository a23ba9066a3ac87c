"""Reading a bag: its files, their topics, and the messages of chosen topics.

The files are found by content rather than through metadata.yaml, which a recorder that was
killed never writes.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2

from doppler_nav.errors import InputError
from doppler_nav.files import formats, streams, unpacking
from doppler_nav.files.bags.types import STANDARD_TYPES, MessageTypes
from doppler_nav.files.limits import BAG_EXPANSION_ALLOWANCE_BYTES, MAX_MESSAGE_BYTES
from doppler_nav.files.tally import Tally

_Reader = rosbag1.Reader | rosbag2.Reader
_REPAIR = "If the recording was cut off, repair it with `rosbag reindex` or `mcap recover`."


class Topic(NamedTuple):
    name: str
    type: str

    def __str__(self) -> str:
        return f"{self.name} ({self.type})"


class _Ros1Entry(NamedTuple):
    """As in rosbags's index, but compared on every field."""

    time: int
    chunk_pos: int
    offset: int


class Bag:
    def __init__(
        self, name: str, readers: list[_Reader], tally: Tally, types: MessageTypes
    ) -> None:
        self.name = name
        self._readers = readers
        self._tally = tally
        self._types = types
        counts: Counter[Topic] = Counter()
        for reader in readers:
            for connection in reader.connections:
                counts[self._topic(connection)] += connection.msgcount
        self.counts = +counts  #: messages by topic, for those that have any

    def messages(
        self, topics: Collection[Topic], progress: streams.Progress | None = None
    ) -> Iterator[tuple[Topic, Any]]:
        """In the order of recording. A message that cannot be read is counted as lost."""
        total, done = sum(self.counts[topic] for topic in topics), 0
        for reader in self._readers:
            for message in self._messages_of(reader, topics):
                done += 1
                if progress:
                    progress(min(done / total, 1.0))
                yield message

    def choose(self, fitting: list[Topic], wanted: str | None, what: str, flag: str) -> Topic:
        """The one topic of ``what`` to read; ``flag`` is how the user gives ``wanted``."""
        if not fitting:
            present = _listing(self.counts) or "none"
            raise InputError(f"{self.name} has no topic of {what}. Its topics are: {present}.")
        chosen = [t for t in fitting if not wanted or t.name.strip("/") == wanted.strip("/")]
        if len(chosen) == 1:
            return chosen[0]
        problem = "several topics" if chosen else f"no topic {wanted}"
        raise InputError(
            f"{self.name} has {problem} of {what}. Choose with {flag} from: {_listing(fitting)}."
        )

    def _topic(self, connection: Any) -> Topic:
        return Topic(connection.topic, self._types.canonical(connection.msgtype))

    def _messages_of(
        self, reader: _Reader, topics: Collection[Topic]
    ) -> Iterator[tuple[Topic, Any]]:
        connections = [c for c in reader.connections if self._topic(c) in topics]
        if not connections:
            return
        is_ros1 = isinstance(reader, rosbag1.Reader)
        routes = {
            c.id: (self._topic(c), self._types.deserializer(c.msgtype, c.msgdef, is_ros1))
            for c in connections
        }
        # rosbags reports damage with many kinds of exception, its own and built-in ones.
        try:
            for connection, _, data in reader.messages(connections):
                topic, deserialize = routes[connection.id]
                try:
                    message = deserialize(_unpacked_message(data))
                except Exception:
                    self._tally.lose("damaged messages in the bag")
                else:
                    yield topic, message
        except Exception:
            self._tally.lose("ends of bag files")


@contextmanager
def open_bag(
    path: streams.Path, tally: Tally, types: MessageTypes = STANDARD_TYPES
) -> Iterator[Bag]:
    """``path`` is a bag's folder, its metadata.yaml, or one file, packed or not."""
    with ExitStack() as stack:
        staging = Path(stack.enter_context(TemporaryDirectory(prefix="doppler-nav-")))
        readers: list[_Reader] = []
        for file in _files(Path(path)):
            for staged in _stage(file, staging, tally):
                readers.append(_open(staged, file, stack))
        if not readers:
            raise InputError(
                f"{path} holds no .mcap, .db3 or .bag file of a bag. Give the bag's own folder, "
                "or a file."
            )
        yield Bag(str(path), readers, tally, types)


def _files(path: Path) -> list[Path]:
    """In the order of recording."""
    if path.name == "metadata.yaml":
        path = path.parent
    try:
        if not path.is_dir():
            return [path]
        names = {entry.name for entry in path.iterdir() if entry.is_file()}
    except OSError as error:
        raise streams.unreadable(path, error) from None
    # `ros2 bag play` leaves an unpacked copy beside each compressed file.
    unique = [name for name in names if f"{name}.zstd" not in names]
    return [path / name for name in sorted(unique, key=unpacking.natural_order)]


def _stage(file: Path, staging: Path, tally: Tally) -> Iterator[Path]:
    """Give rosbags what it needs: an unpacked file with a plain name and the usual extension."""
    members = streams.contents(file, tally, allowance_bytes=BAG_EXPANSION_ALLOWANCE_BYTES)
    with closing(members):
        for member in members:
            head, chunks = streams.peek(member)
            if suffix := formats.bag_suffix(head):
                staged = staging / f"{len(os.listdir(staging))}{suffix}"
                try:
                    _link_or_copy(file, head, chunks, staged)
                except OSError as error:
                    raise InputError(
                        f"cannot unpack {file} into {staging.parent}: {error.strerror}. "
                        "Set TMPDIR to a folder with room for it."
                    ) from None
                yield staged


def _link_or_copy(file: Path, head: bytes, chunks: unpacking.Chunks, staged: Path) -> None:
    with open(file, "rb") as raw:
        is_plain = raw.read(len(head)) == head
    if is_plain:
        staged.symlink_to(file.absolute())
        return
    with open(staged, "wb") as copy:
        copy.writelines(chunks)


def _open(staged: Path, file: Path, stack: ExitStack) -> _Reader:
    try:
        if staged.suffix == ".bag":
            return _in_recorded_order(stack.enter_context(rosbag1.Reader(staged)))
        return stack.enter_context(rosbag2.Reader(staged))
    except Exception as error:  # of many kinds, as above
        cause = str(error).replace(str(staged), file.name).rstrip(".")
        raise InputError(f"{file} is a damaged bag ({cause}). {_REPAIR}") from None


def _in_recorded_order(reader: rosbag1.Reader) -> rosbag1.Reader:
    """rosbags would merge messages of the same time by topic, and move SFRBX past a RAWX."""
    indexes: dict[int, Any] = reader.indexes
    for connection_id, index in indexes.items():
        indexes[connection_id] = [_Ros1Entry(*entry) for entry in index]
    return reader


def _unpacked_message(data: bytes) -> bytes:
    """A bag may be compressed message by message. No message starts as zstd does."""
    if data[:4] != unpacking.ZSTD_MAGIC:
        return data
    message = b""
    for chunk in unpacking.unzstd(iter([data])):
        message += chunk
        if len(message) > MAX_MESSAGE_BYTES:
            raise ValueError("the message is too large")
    return message


def _listing(topics: Collection[Topic]) -> str:
    return ", ".join(map(str, sorted(topics)))

"""A file's content as a stream, however it is packed. Packing is recognised by content."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from typing import IO, Any

from doppler_nav.errors import InputError
from doppler_nav.files import unpacking
from doppler_nav.files.limits import EXPANSION_ALLOWANCE_BYTES, MAX_EXPANSION, MAX_PACKING_DEPTH
from doppler_nav.files.tally import Tally
from doppler_nav.files.unpacking import CHUNK_BYTES, Chunks

Path = str | os.PathLike[str]
Progress = Callable[[float], object]

#: Enough of a stream to tell its format.
_HEAD_BYTES = 4096


@contextmanager
def open_bytes(path: Path, tally: Tally | None = None) -> Iterator[io.BufferedReader]:
    """The unpacked content as a binary file that cannot seek. Of a zip, the first file."""
    with closing(contents(path, Tally() if tally is None else tally)) as files:
        yield io.BufferedReader(_ChunkReader(next(files)), CHUNK_BYTES)


def contents(
    path: Path,
    tally: Tally,
    progress: Progress | None = None,
    goes_first: Callable[[bytes], bool] = lambda head: False,
    allowance_bytes: int = EXPANSION_ALLOWANCE_BYTES,
) -> Generator[Chunks, None, None]:
    """The unpacked content of a file, or of each file in a zip. Use each before the next.

    A zip's files come in the order of their names, after those whose start ``goes_first``.
    """
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(path, "rb"))
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from None
        source = _Source(path, file, tally, progress, allowance_bytes)
        stack.callback(source.close)
        head, chunks = peek(source.read())
        if not head.startswith(unpacking.ZIP_MAGIC):
            yield source.unpacked(chunks)
            return
        for first in (True, False):
            for member in unpacking.zip_members(source.name, file, source.consumed):
                with closing(source):
                    head, chunks = peek(source.unpacked(source.bounded(member)))
                    if goes_first(head) == first:
                        yield chunks


def peek(chunks: Chunks, size: int = _HEAD_BYTES) -> tuple[bytes, Chunks]:
    """The first ``size`` bytes or more, and the whole stream again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= size:
            break
    return head, chain([head], chunks)


def unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"cannot read {path}: {cause}. Check the path and its permissions.")


class _Source:
    """One open file, with the account of how far its content has expanded."""

    def __init__(
        self,
        path: Path,
        file: IO[bytes],
        tally: Tally,
        progress: Progress | None,
        allowance_bytes: int,
    ) -> None:
        self.name = str(path)
        self._file = file
        self._tally = tally
        self._progress = progress
        self._unpackers = ExitStack()
        self._size_bytes = os.fstat(file.fileno()).st_size  # 0 for a pipe
        self._consumed_bytes = 0
        self._credit_bytes = self._allowance_bytes = allowance_bytes

    def close(self) -> None:
        """Stop whatever unpacks the content."""
        self._unpackers.close()

    def read(self) -> Chunks:
        try:
            while chunk := self._file.read(CHUNK_BYTES):
                self.consumed(len(chunk))
                yield chunk
        except OSError as error:
            raise unreadable(self.name, error) from None

    def consumed(self, num_bytes: int) -> None:
        self._consumed_bytes += num_bytes
        earned_bytes = MAX_EXPANSION * num_bytes
        self._credit_bytes = min(self._credit_bytes + earned_bytes, self._allowance_bytes)
        if self._progress and self._size_bytes:
            self._progress(min(self._consumed_bytes / self._size_bytes, 1.0))

    def unpacked(self, chunks: Chunks) -> Chunks:
        for _ in range(MAX_PACKING_DEPTH + 1):
            head, chunks = peek(chunks)
            unpack = unpacking.unpacker_for(head)
            if unpack is None:
                return chunks
            chunks = self.bounded(self._unpackers.enter_context(closing(unpack(chunks))))
        raise InputError(
            f"{self.name} is compressed more than {MAX_PACKING_DEPTH} times over. Unpack it first."
        )

    def bounded(self, chunks: Chunks) -> Chunks:
        """Refuse a stream that expands too far, and keep the sound part of an incomplete one."""
        started = False
        try:
            for chunk in chunks:
                self._credit_bytes -= len(chunk)
                if self._credit_bytes < 0:
                    raise InputError(
                        f"{self.name} expands to more than the limit of {MAX_EXPANSION} times its "
                        "size, which no GNSS recording does. If it is one, unpack it first."
                    )
                started = started or bool(chunk)
                yield chunk
        except unpacking.UnpackError as error:
            if not (started and isinstance(error, unpacking.IncompleteError)):
                raise InputError(f"{self.name} cannot be unpacked: {error}") from None
            self._tally.lose("parts of compressed files")


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Chunks) -> None:
        self._chunks = filter(None, chunks)
        self._pending = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        pending = self._pending or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(pending))
        buffer[:size], self._pending = pending[:size], pending[size:]
        return size

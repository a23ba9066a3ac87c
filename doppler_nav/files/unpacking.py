"""Streaming decompressors. Each turns chunks into chunks of bounded size."""

from __future__ import annotations

import os
import re
import sys
import zlib
from codecs import BOM_UTF8
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from importlib import import_module
from itertools import chain
from typing import IO, TYPE_CHECKING, Any

from doppler_nav.errors import InputError

if TYPE_CHECKING:
    import zipfile

Chunks = Iterator[bytes]
_Unpacked = Generator[bytes, None, None]

CHUNK_BYTES = 2**16
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_XZ_MEMORY_BYTES = 2**27  # twice what `xz -9` needs
_LZW_CLEAR = 256
_GET_A_COPY = "Get a sound copy of the file."


class UnpackError(Exception):
    """The stream cannot be unpacked, and what it has given so far may be wrong."""


class IncompleteError(UnpackError):
    """Part of the stream is lost, but what it has given is sound."""


def unpacker_for(head: bytes) -> Callable[[Chunks], _Unpacked] | None:
    """The decompressor for a stream that starts so, if it is compressed."""
    if head.startswith(b"\x1f\x8b\x08"):
        return _gunzip
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bunzip2
    if head.startswith(b"\xfd7zXZ\0"):
        return _unxz
    if head.startswith(ZSTD_MAGIC):
        return unzstd
    if head.startswith(b"\x1f\x9d") and head[2:3] and 9 <= head[2] & 0x7F <= 16:
        return _uncompress
    if b"CRINEX VERS" in head[:100]:
        return _crx2rnx
    return None


def _gunzip(chunks: Chunks) -> _Unpacked:
    return _streams(chunks, lambda: zlib.decompressobj(wbits=31), zlib.error)


def bunzip2(chunks: Chunks) -> _Unpacked:
    import bz2

    return _streams(chunks, bz2.BZ2Decompressor, OSError)


def _unxz(chunks: Chunks) -> _Unpacked:
    import lzma

    return _streams(
        chunks, lambda: lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES), lzma.LZMAError
    )


def unzstd(chunks: Chunks) -> _Unpacked:
    """Before Python 3.14, the module comes with rosbags."""
    zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    return _streams(chunks, zstd.ZstdDecompressor, zstd.ZstdError)


def unlz4(chunks: Chunks) -> _Unpacked:
    """For the chunks of bags. The module comes with rosbags."""
    return _streams(chunks, import_module("lz4.frame").LZ4FrameDecompressor, RuntimeError)


def _streams(
    chunks: Chunks, new_decompressor: Callable[[], Any], damage: type[Exception]
) -> _Unpacked:
    """Unpack streams that follow one another, as ``cat`` joins them."""
    decompressor, ended = None, False
    for data in chunks:
        while decompressor or (data := data.lstrip(b"\0")):
            decompressor = decompressor or new_decompressor()
            try:
                unpacked = decompressor.decompress(data, CHUNK_BYTES)
            except damage as error:
                failure = IncompleteError if ended else UnpackError  # junk may follow a stream
                raise failure(f"it is damaged ({error}). {_GET_A_COPY}") from None
            yield unpacked
            ended = decompressor.eof
            data = getattr(decompressor, "unconsumed_tail", b"")
            if ended:
                data, decompressor = decompressor.unused_data or b"", None
            elif not unpacked:
                break
    if decompressor:
        raise IncompleteError(f"it is cut off. {_GET_A_COPY}")


def _uncompress(chunks: Chunks) -> _Unpacked:
    """Unix ``compress`` (.Z): LZW with codes that widen from 9 bits, written eight at a time."""
    data = next(chunks)
    max_bits, can_clear, data = data[2] & 0x1F, data[2] & 0x80, data[3:]
    first_table = [bytes([byte]) for byte in range(256)] + [b""] * bool(can_clear)
    table, previous, bits, output = first_table.copy(), b"", 9, bytearray()
    for chunk in chain(chunks, [None]):
        data, start = data + (chunk or b""), 0
        while len(data) - start >= (2 if chunk is None else bits):
            group = data[start : start + bits]
            start += bits
            codes = int.from_bytes(group, "little")
            for shift in range(0, 8 * len(group) - bits + 1, bits):
                code = codes >> shift & (1 << bits) - 1
                if can_clear and code == _LZW_CLEAR:
                    table, previous, bits = first_table.copy(), b"", 9
                    break
                if code > len(table) - (not previous):
                    raise UnpackError(f"it is damaged. {_GET_A_COPY}")
                text = table[code] if code < len(table) else previous + previous[:1]
                if previous and len(table) < 1 << max_bits:
                    table.append(previous + text[:1])
                output += text
                previous = text
                if len(table) == 1 << bits and bits < max_bits:
                    bits += 1
                    break
            if len(output) >= CHUNK_BYTES:
                yield bytes(output)
                output.clear()
        data = data[start:]
    yield bytes(output)


def _crx2rnx(chunks: Chunks) -> _Unpacked:
    """Hatanaka's compact RINEX, piped through his own program so that memory stays flat."""
    from subprocess import DEVNULL, PIPE, Popen

    command = [_crx2rnx_program(), "-", "-s"]  # -s: resume after a damaged epoch
    with Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=DEVNULL) as process:
        assert process.stdin and process.stdout
        first = next(chunks).removeprefix(BOM_UTF8)
        yield from _pipe_through(chain([first], chunks), process.stdin, process.stdout)
    if process.returncode:
        raise IncompleteError(f"its Hatanaka compression is damaged. {_GET_A_COPY}")


def _pipe_through(chunks: Chunks, to_program: IO[bytes], from_program: IO[bytes]) -> _Unpacked:
    """Write and read in turn, so that neither side waits on a full pipe."""
    import selectors

    os.set_blocking(to_program.fileno(), False)
    with selectors.DefaultSelector() as selector, suppress(BrokenPipeError):
        selector.register(to_program, selectors.EVENT_WRITE)
        selector.register(from_program, selectors.EVENT_READ)
        for data in chunks:
            while data:
                if any(key.fileobj is to_program for key, _ in selector.select()):
                    data = data[to_program.write(data) or 0 :]
                else:
                    yield from_program.read(CHUNK_BYTES)
    to_program.close()
    yield from iter(lambda: from_program.read(CHUNK_BYTES), b"")


def _crx2rnx_program() -> str:
    from importlib.util import find_spec
    from shutil import which

    package = find_spec("hatanaka")
    folders = package.submodule_search_locations if package else None
    program = which("crx2rnx", path=os.path.join(folders[0], "bin") if folders else None)
    if program is None:
        raise UnpackError("Hatanaka files need a further package. Run `pip install hatanaka`.")
    return program


def zip_members(name: str, file: IO[bytes], consumed: Callable[[int], None]) -> Iterator[Chunks]:
    """Each file of a zip, in the order of their names. ``consumed`` is told of the bytes read."""
    import zipfile

    try:
        archive = zipfile.ZipFile(file)
    except Exception as error:  # zipfile raises many kinds for a damaged directory
        raise InputError(f"{name} is a damaged zip file ({error}). {_GET_A_COPY}") from None
    members = [member for member in archive.infolist() if _is_content(member)]
    if not members:
        raise InputError(f"{name} is an empty zip file. {_GET_A_COPY}")
    for member in sorted(members, key=lambda member: natural_order(member.filename)):
        yield _zip_member(archive, member, file, consumed)


def natural_order(name: str) -> str:
    """A key that sorts the parts of a recording, with ``x_10`` after ``x_9``."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _is_content(member: zipfile.ZipInfo) -> bool:
    """Neither a folder nor one of the hidden files that macOS adds."""
    return member.file_size > 0 and not os.path.basename(member.filename).startswith(".")


def _zip_member(
    archive: zipfile.ZipFile,
    member: zipfile.ZipInfo,
    file: IO[bytes],
    consumed: Callable[[int], None],
) -> Chunks:
    import zipfile

    # zipfile does not bound the memory that it takes for the other methods.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnpackError("the zip file uses a rare method. Unpack it first.")
    try:
        with archive.open(member) as stream:
            position = file.tell()
            while chunk := stream.read(CHUNK_BYTES):
                consumed(file.tell() - position)
                position = file.tell()
                yield chunk
    except Exception as error:  # as above, and for encryption
        raise UnpackError(f"{error}. {_GET_A_COPY}") from None

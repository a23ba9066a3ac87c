"""Finding a bag's files, and giving each to rosbags as it needs it. The bag is never changed.

The files are found by content rather than through metadata.yaml, which a recorder that was
killed never writes.
"""

from __future__ import annotations

import logging
import os
import re
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from doppler_nav.errors import InputError
from doppler_nav.files import formats, streams, unpacking
from doppler_nav.files.limits import BAG_EXPANSION_ALLOWANCE_BYTES
from doppler_nav.files.tally import SEAMS, Tally

_logger = logging.getLogger(__name__)
CUT_OFF = "ends of bag files"
_METADATA = "metadata.yaml"
_WAL, _WAL_MAGIC = "-wal", b"\x37\x7f\x06"  # sqlite.org/fileformat.html, 4.1
_EXTENSION = r"\.(?:db3|mcap|bag)"
#: Recorders count the parts. ROS 1's also puts the time at which each began before the number.
_PART = re.compile(rf"(.*?)(?:_?\d{{4}}(?:-\d\d){{5}})?_(0|[1-9]\d{{0,3}})({_EXTENSION})(?:\..*)?")
_LISTED = re.compile(rf"(?m)^\s*- ['\"]?(?!path:)(.+{_EXTENSION})(?:\.zstd)?['\"]?\s*$")


def staged_files(
    paths: Sequence[streams.Path], staging: Path, tally: Tally
) -> list[tuple[Path, Path]]:
    """Each file of messages, in order: plain and with its usual extension, and as it was found."""
    files = list(dict.fromkeys(file for path in paths for file in _files(Path(path))))
    _check_parts(paths, files, tally)
    staged: list[tuple[Path, Path]] = []
    for file in files:
        try:
            staged += ((each, file) for each in _stage(file, staging, tally))
        except OSError as error:
            raise InputError(
                f"cannot unpack {file} into {staging.parent}: {error.strerror or error}. "
                "Set TMPDIR to a folder with room for it."
            ) from None
    return staged


def _files(path: Path) -> list[Path]:
    """In the order of recording."""
    if path.name == _METADATA:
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


def _check_parts(paths: Sequence[streams.Path], files: Sequence[Path], tally: Tally) -> None:
    names = {re.sub(rf"({_EXTENSION})\..*", r"\1", file.name) for file in files}
    listed = {name for file in files if file.name == _METADATA for name in _listed(file)}
    # A listing of which no name is present tells only that the files were renamed.
    missing = listed - names if listed & names else set(_gaps(names))
    if missing:
        tally.lose("parts of the split bag", len(missing))
        tally[SEAMS] += len(missing)
        first, *others = sorted(missing, key=unpacking.natural_order)
        _logger.warning(
            "%s lacks its part %s%s, so the track has a gap; copy the whole bag again",
            paths[0] if len(paths) == 1 else "the bag",
            first,
            f" and {len(others)} more" if others else "",
        )


def _listed(metadata: Path) -> list[str]:
    with suppress(OSError):
        text = metadata.read_text(encoding="utf-8", errors="replace")
        return [os.path.basename(name) for name in _LISTED.findall(text)]
    return []


def _gaps(names: Iterable[str]) -> Iterator[str]:
    numbers = defaultdict(set)
    for part in filter(None, map(_PART.fullmatch, names)):
        numbers[part[1], part[3]].add(int(part[2]))
    for (stem, extension), present in numbers.items():
        absent = set(range(min(present), max(present))) - present
        yield from (f"{stem}_{number}{extension}" for number in absent)


def _stage(file: Path, staging: Path, tally: Tally) -> Iterator[Path]:
    staged = None
    members = streams.contents(file, tally, allowance_bytes=BAG_EXPANSION_ALLOWANCE_BYTES)
    with closing(members):
        for member in members:
            head, chunks = streams.peek(member)
            if suffix := formats.bag_suffix(head):
                staged = staging / f"{len(os.listdir(staging))}{suffix}"
                _link_or_copy(file, head, chunks, staged)
                if suffix == ".db3":
                    _drop_partial_page(staged, head)
                yield staged
            elif staged and staged.suffix == ".db3" and head.startswith(_WAL_MAGIC):  # in a zip
                _apply_wal(staged, chunks, tally)
            elif not head.strip(b"\0") and file.suffix in formats.BAG_SUFFIXES.values():
                tally.lose(CUT_OFF)  # a part that was opened just before the power failed
    wal = Path(os.path.realpath(file) + _WAL)
    if staged and staged.suffix == ".db3" and wal.is_file() and wal.stat().st_size:
        with closing(streams.contents(wal, tally)) as members:
            _apply_wal(staged, next(members), tally)


def _link_or_copy(file: Path, head: bytes, chunks: unpacking.Chunks, staged: Path) -> None:
    with open(file, "rb") as raw:
        is_plain = raw.read(len(head)) == head
    if is_plain:
        staged.symlink_to(file.absolute())
        return
    with open(staged, "wb") as copy:
        copy.writelines(chunks)


def _make_own(staged: Path) -> None:
    """Replace a link to the bag with a copy that we may change."""
    if staged.is_symlink():
        original = staged.resolve()
        staged.unlink()
        shutil.copyfile(original, staged)


def _drop_partial_page(staged: Path, head: bytes) -> None:
    """SQLite would fill it with zeros, and take those for the content of messages."""
    stated = int.from_bytes(head[16:18], "big")  # sqlite.org/fileformat.html, 1.3.2
    page_bytes, size_bytes = 65536 if stated < 512 else stated, staged.stat().st_size
    if size_bytes % page_bytes:
        _make_own(staged)
        os.truncate(staged, size_bytes - size_bytes % page_bytes)


def _apply_wal(staged: Path, wal: unpacking.Chunks, tally: Tally) -> None:
    """SQLite keeps the newest messages in a second file until it closes. Merge them in a copy."""
    _make_own(staged)
    with open(f"{staged}{_WAL}", "wb") as copy:
        copy.writelines(wal)
    try:
        with closing(sqlite3.connect(staged)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error:
        tally.lose(CUT_OFF)

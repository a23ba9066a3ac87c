"""One way in for every recording: tell its kind by content, and yield its records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing

from doppler_nav.errors import InputError
from doppler_nav.gnss.records import Epoch, Record
from doppler_nav.io import rinex
from doppler_nav.io.sources import Path, Progress, contents, peek
from doppler_nav.io.tally import Tally


def read(
    source: Path,
    *,
    topic: str | None = None,
    tally: Tally | None = None,
    progress: Progress | None = None,
) -> Iterator[Record]:
    tally = Tally() if tally is None else tally
    with closing(contents(source, tally, progress)) as files:
        for chunks in files:
            head, chunks = peek(chunks)
            if rinex.is_rinex(head):
                yield from rinex.open_rinex(str(source), chunks, tally)[1]
            else:
                from doppler_nav.io.ubx import UbxDecoder

                decoder = UbxDecoder(tally)
                for chunk in chunks:
                    yield from decoder.feed(chunk)
                yield from decoder.finish()


def read_navigation(paths: Iterable[Path], tally: Tally | None = None) -> list[Record]:
    records: list[Record] = []
    for path in paths:
        found = [record for record in read(path, tally=tally) if not isinstance(record, Epoch)]
        if not found:
            raise InputError(f"{path} holds no ephemerides. Give a RINEX navigation file.")
        records += found
    return records

"""Several files as one recording: their order, which of them go on from another, and overlaps."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from doppler_nav.errors import InputError
from doppler_nav.files import formats
from doppler_nav.files.streams import Path, contents, peek
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.records import Epoch, Record
from doppler_nav.gnss.time import GpsTime
from doppler_nav.inputs import rinex

_logger = logging.getLogger(__name__)
_MAX_FRAGMENT_BYTES = 2**14  # twice the longest RAWX: any longer piece of a log has a whole frame
_SAME_S = 1e-3  # closer epochs are one, as for the Navigator
#: Read alone, a part's first epochs may lack their week, which RTCM gives only now and then.
_UNDATED_S = 120.0
_GAP_S, _GAP_STEPS = 10.0, 3  # between parts, a pause that is longer than both is worth a warning
_BEFORE_ALL = GpsTime(0, 0.0)


class Kind(Enum):
    BAG = auto()
    RINEX = auto()
    LOG = auto()
    #: Not readable alone: the rest of a RINEX file, or less than a frame of a log.
    FRAGMENT = auto()


class Part(NamedTuple):
    path: Path
    kind: Kind
    first: GpsTime | None  #: of its epochs, if it can be told


ReadAlone = Callable[[Path], Generator[Record, None, None]]


def in_order(paths: Sequence[Path], read_alone: ReadAlone) -> list[Part]:
    """By their first epochs. A part that has none stays behind the one it was given after."""
    keyed: list[tuple[GpsTime, Part]] = []
    latest, previous = _BEFORE_ALL, Kind.LOG
    for path in paths:
        part = _probe(path, read_alone, previous)
        if part.first == _BEFORE_ALL:  # navigation data, which goes first
            keyed.append((_BEFORE_ALL, part._replace(first=None)))
            continue
        latest = part.first or latest
        previous = previous if part.kind is Kind.FRAGMENT else part.kind
        keyed.append((latest, part))
    return [part for _, part in sorted(keyed, key=lambda pair: pair[0])]


def runs(parts: Sequence[Part]) -> list[list[Part]]:
    """The parts that one decoder must read in turn. Each RINEX header starts afresh."""
    found: list[list[Part]] = []
    for part in parts:
        kind = found[-1][0].kind if found else None
        kind = Kind.LOG if kind is Kind.FRAGMENT else kind
        if kind and (part.kind is Kind.FRAGMENT or part.kind is kind is not Kind.RINEX):
            found[-1].append(part)
        else:
            found.append([part])
    return found


def without_repeats(
    records: Iterable[Record], parts: Sequence[Part], tally: Tally
) -> Iterator[Record]:
    """Leave out the epochs that an earlier part has given, and warn of overlaps and gaps."""
    dated = [(part.first, part.path) for part in parts if part.first]
    latest, step_s = _BEFORE_ALL, 0.0
    repeats: Counter[tuple[Path, Path]] = Counter()
    overlap = None
    for record in records:
        if isinstance(record, Epoch) and record.time.week > 0:
            since_s = record.time.since(latest)
            if since_s < _SAME_S and (overlap := overlap or _seam(record.time, dated)):
                repeats[overlap] += 1
                continue
            is_pause = step_s > 0 and since_s > max(_GAP_S, _GAP_STEPS * step_s)
            if is_pause and (seam := _seam(record.time, dated)):
                message = "%.0f s pass between %s and %s; check that no part is missing"
                _logger.warning(message, since_s, *seam)
            overlap, step_s, latest = None, since_s if latest.week else 0.0, record.time
        yield record
    for (earlier, later), count in repeats.items():
        tally.skip("epochs that two parts share", count)
        message = "%s overlaps %s, so %d epochs were left out as repeats"
        _logger.warning(message, later, earlier, count)


def _seam(time: GpsTime, dated: Sequence[tuple[GpsTime, Path]]) -> tuple[Path, Path] | None:
    """The part before, and the part itself, if one starts at this time."""
    for (_, before), (first, path) in pairwise(dated):
        if -_SAME_S < first.since(time) < _UNDATED_S:
            return before, path
    return None


def _probe(path: Path, read_alone: ReadAlone, previous: Kind) -> Part:
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        return Part(path, Kind.LOG, None)  # a pipe can be read only once
    kind, head = Kind.BAG, b""
    if not formats.is_bag(path):
        with closing(contents(path, Tally())) as files:
            head, _ = peek(next(files), _MAX_FRAGMENT_BYTES)
        if rinex.is_navigation(head):
            return Part(path, Kind.RINEX, _BEFORE_ALL)
        kind = Kind.RINEX if rinex.is_rinex(head) else Kind.LOG
    try:
        with _quietly(), closing(read_alone(path)) as records:
            times = (record.time for record in records if isinstance(record, Epoch))
            return Part(path, kind, next((time for time in times if time.week > 0), None))
    except InputError:
        if kind is not Kind.LOG:  # it may be readable with the others; if not, that will be said
            return Part(path, kind, None)
        if previous is Kind.RINEX or len(head) < _MAX_FRAGMENT_BYTES:
            return Part(path, Kind.FRAGMENT, None)
        raise


@contextmanager
def _quietly() -> Iterator[None]:
    """Whatever a part warns of, it will again when it is read for good."""
    logger = logging.getLogger("doppler_nav")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)

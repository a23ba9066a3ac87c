"""One way in for every recording: tell its kind by content, and yield its records."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from doppler_nav.errors import InputError
from doppler_nav.files import formats
from doppler_nav.files.limits import MAX_BYTES_BEFORE_UBX
from doppler_nav.files.streams import Path, Progress, contents, peek
from doppler_nav.files.tally import Tally
from doppler_nav.files.unpacking import CHUNK_BYTES, Chunks
from doppler_nav.gnss.records import Epoch, Ionosphere, Record
from doppler_nav.inputs import rinex

if TYPE_CHECKING:
    from doppler_nav.inputs.reports import Reports
    from doppler_nav.inputs.stream import StreamDecoder

_RECORDING = "a UBX log, an RTCM 3 stream, a RINEX file or a bag"
_NAVIGATION = "a RINEX navigation file"


def read(
    source: Path | Any,
    *,
    topic: str | None = None,
    tally: Tally | None = None,
    progress: Progress | None = None,
    navigation: Sequence[Record] = (),
    reports: Reports | None = None,
) -> Iterator[Record]:
    """Yield the records of a recording, in the order that a Navigator should take them.

    Args:
        source: The path of a UBX log, an RTCM 3 stream, a RINEX observation or navigation file,
            or a ROS 1 or ROS 2 bag, packed or not; or a Dataset from ``georinex.load``.
        topic: A bag's topic of measurements, where several fit.
        tally: Where to count what is lost to damage, or skipped.
        progress: Called now and then with the fraction read.
        navigation: The records from ``read_navigation`` that the Navigator is given as well.
            RTCM without ephemerides takes its week from them.
        reports: Internal: where to keep what the receiver says of itself.

    Raises:
        InputError: During iteration, if the source cannot be read.
    """
    tally = Tally() if tally is None else tally
    new_decoder = partial(_new_decoder, tally, reports, navigation)
    if hasattr(source, "data_vars"):
        from doppler_nav.inputs.rinex.datasets import read_dataset

        yield from read_dataset(source, tally)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot read a {type(source).__name__}. Give a path or a Dataset.")
    elif formats.is_bag(source):
        from doppler_nav.inputs.bags.measurements import read_records

        yield from read_records(source, topic, new_decoder(), progress)
    elif topic and os.path.exists(source):
        raise InputError(f"{source} is not a bag, so it has no topic {topic}. Leave it out.")
    else:
        yield from _read_files(source, _RECORDING, tally, progress, new_decoder)


def read_navigation(paths: Iterable[Path], tally: Tally | None = None) -> list[Record]:
    """The ephemerides and ionosphere coefficients in RINEX navigation files, or in logs."""
    tally = Tally() if tally is None else tally
    records: list[Record] = []
    for path in paths:
        # A log's counts of RAWX and SFRBX would be taken for those of the recording.
        found = list(_read_files(path, _NAVIGATION, tally, None, partial(_new_decoder, Tally())))
        if all(isinstance(record, Ionosphere) for record in found):
            raise InputError(
                f"{path} holds no navigation data: no ephemerides of GPS, GLONASS, Galileo, "
                f"BeiDou or QZSS. Give {_NAVIGATION} of the recording's day."
            )
        records += found
    return records


def _new_decoder(
    tally: Tally, reports: Reports | None = None, navigation: Sequence[Record] = ()
) -> StreamDecoder:
    from doppler_nav.inputs.stream import StreamDecoder

    decoder = StreamDecoder(tally, reports)
    decoder.know(navigation)
    return decoder


def _read_files(
    path: Path,
    wanted: str,
    tally: Tally,
    progress: Progress | None,
    new_decoder: Callable[[], StreamDecoder],
) -> Iterator[Record]:
    """Of the files in a zip, those that are not ``wanted`` are passed over, unless all are."""
    refusals, any_read = [], False
    with closing(contents(path, tally, progress, rinex.is_navigation)) as files:
        for chunks in files:
            try:
                records = _open(path, chunks, wanted, tally, new_decoder)
            except InputError as refusal:
                refusals.append(refusal)
                continue
            any_read = True
            yield from records
    if not any_read:
        raise refusals[0]
    tally.skip("other files in the zip", len(refusals))


def _open(
    path: Path, chunks: Chunks, wanted: str, tally: Tally, new_decoder: Callable[[], StreamDecoder]
) -> Iterator[Record]:
    head, chunks = peek(chunks)
    if not rinex.is_rinex(head):
        from doppler_nav.inputs import rtcm, ubx

        log = _framed(path, chunks, wanted, ubx.Framer().feed, rtcm.Framer().feed)
        records = _decode(log, new_decoder())
        if wanted == _RECORDING:
            return records
        return (record for record in records if not isinstance(record, Epoch))
    header, records = rinex.open_rinex(str(path), chunks, tally)
    if header.is_observation and wanted == _NAVIGATION:
        raise InputError(
            f"{path} is a RINEX observation file, not {wanted}. Give the file of ephemerides "
            "(its name often ends in .nav, n, p or _MN.rnx)."
        )
    return records


def ubx_content(path: Path, chunks: Chunks, wanted: str) -> Chunks:
    """The same chunks, once they are seen to hold a UBX frame."""
    from doppler_nav.inputs.ubx import Framer

    return _framed(path, chunks, wanted, Framer().feed)


def _framed(path: Path, chunks: Chunks, wanted: str, *finders: Callable[[bytes], object]) -> Chunks:
    """No first byte marks a log, so it takes a whole frame."""
    seen = bytearray()
    for chunk in chunks:
        seen += chunk
        if any(find_frames(chunk) for find_frames in finders):
            starts = range(0, len(seen), CHUNK_BYTES)
            return chain((bytes(seen[start : start + CHUNK_BYTES]) for start in starts), chunks)
        if len(seen) > MAX_BYTES_BEFORE_UBX:
            break
    raise formats.refusal(path, bytes(seen[:CHUNK_BYTES]), wanted)


def _decode(chunks: Chunks, decoder: StreamDecoder) -> Iterator[Record]:
    for chunk in chunks:
        yield from decoder.feed(chunk)
    yield from decoder.finish()

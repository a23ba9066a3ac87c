"""One way in for every track and truth: tell its kind by content, and load it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice

from doppler_nav.errors import InputError
from doppler_nav.files import formats
from doppler_nav.files.streams import Path, contents, peek
from doppler_nav.files.tally import Tally
from doppler_nav.files.text import text_lines
from doppler_nav.files.unpacking import Chunks
from doppler_nav.inputs import rinex, ubx
from doppler_nav.inputs.reports import ReceiverFix, Rtk
from doppler_nav.tracks import nmea, pos, spreadsheet
from doppler_nav.tracks.track import Track, TrackBuilder

_HEAD_BYTES = 65536  # several epochs of a UBX log that carries NMEA too
_MAX_PREAMBLE_LINES = 1000
_KINDS = (
    f"give a CSV whose header names {spreadsheet.COLUMNS_NEEDED}; or an RTKLIB .pos, NMEA with "
    "GGA, a UBX log with NAV-PVT, or a bag with NavSatFix"
)


def read_track(path: Path, topic: str | None = None, flag: str = "--topic") -> Track:
    """Raises InputError unless there is a row. ``topic``, given as ``flag``, chooses in a bag."""
    name = os.fspath(path)
    if formats.is_bag(path):
        from doppler_nav.tracks import bag

        track = bag.read_track(path, topic, flag)
    else:
        with closing(contents(path, Tally())) as files:
            track = _from_file(name, *peek(next(files), _HEAD_BYTES))
    if not len(track):
        raise InputError(f"{name} holds no epoch; {_KINDS}")
    return track


def _from_file(name: str, head: bytes, chunks: Chunks) -> Track:
    if not head.strip():
        raise InputError(f"{name} is empty; {_KINDS}")
    if ubx.Framer().feed(head):
        return _from_ubx(name, chunks)
    if rinex.is_rinex(head):
        raise InputError(f"{name} is RINEX, not a track; run `doppler-nav solve` on it first")
    if head.startswith((b"<?xml", b"\xd0\xcf\x11\xe0")):  # inside .xlsx; .xls
        raise InputError(f"{name} is a workbook or XML, not a track; save it as CSV")
    lines = text_lines(chunks, name)
    preamble = []
    for line in islice(lines, _MAX_PREAMBLE_LINES):
        preamble.append(line)
        for recognises, read in (
            (pos.recognises, pos.read),
            (nmea.SENTENCE.search, nmea.read),
            (spreadsheet.parse_header, spreadsheet.read),
        ):
            if recognises(line):
                return read(chain(preamble, lines), name)
    raise InputError(f"{name} is not a track; {_KINDS}")


def _from_ubx(name: str, chunks: Chunks) -> Track:
    """NAV-PVT; in a log that has none, the NMEA between its frames."""
    framer, track = ubx.Framer(), TrackBuilder()

    def lines() -> Iterator[str]:
        pending = b""
        for chunk in chunks:
            for frame in framer.feed(chunk):
                if frame.kind == ubx.NAV_PVT and (pvt := ubx.decode_nav_pvt(frame.payload)):
                    _add_pvt(pvt, track)
            whole, _, rest = (pending + chunk).rpartition(b"\n")
            pending = rest[-_HEAD_BYTES:]
            yield whole.decode("latin-1")

    from_nmea = nmea.read(lines(), name)
    if found := track.build(name) or from_nmea:
        return found
    raise InputError(
        f"{name} holds none of the receiver's own fixes (NAV-PVT or GGA); "
        "`doppler-nav solve` makes a track from its raw measurements"
    )


def _add_pvt(pvt: ReceiverFix, track: TrackBuilder) -> None:
    """The speed accuracy is taken as the RMS of the velocity's error."""
    if not pvt.has_fix:
        track.add(pvt.time, num_sats=pvt.num_sats)
        return
    level_m2, _, vertical_m2 = pvt.pos_cov_enu_m2.diagonal().tolist()
    speed_m2ps2 = pvt.speed_accuracy_mps**2 / 3
    track.add(
        pvt.time,
        (pvt.lat_deg, pvt.lon_deg, pvt.height_m),
        pvt.vel_enu_mps,
        (level_m2, 0.0, 0.0, level_m2, 0.0, vertical_m2),
        (speed_m2ps2, 0.0, 0.0, speed_m2ps2, 0.0, speed_m2ps2),
        num_sats=pvt.num_sats,
        rtk_fixed=pvt.rtk is Rtk.FIXED,
    )

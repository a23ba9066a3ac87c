"""A track's positions as anchors, put among the records of a recording."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from doppler_nav.errors import InputError
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.records import Anchor, Epoch, Record
from doppler_nav.gnss.time import GpsTime
from doppler_nav.tracks.track import Track, TrackBuilder

_logger = logging.getLogger(__name__)
# An epoch has the receiver's time and a row the true time. Receivers keep the two this close.
_CLOCK_BIAS_S = 0.02
# A longer step between epochs is a cut in the recording, and the rows within it belong to neither
# side. An epoch after a cut, like the first, gets only the rows of the second before it.
_CUT_S, _LEAD_S = 60.0, 1.0


def anchor_rows(track: Track) -> Track:
    """The rows with a position, less those that the file marks as anything but RTK-fixed."""
    located = track.rows(track.has_position)
    fixed = located.rows(located.rtk_fixed != 0)
    if not len(fixed):
        what = "RTK-fixed position" if len(located) else "position"
        raise InputError(
            f"{track.name} has no {what}, so it gives no anchor; "
            "give positions that are known to centimetres"
        )
    return fixed


def with_anchors(records: Iterable[Record], track: Track) -> Iterator[Record]:
    """Each row comes just before the first epoch that is not earlier than it."""
    latest_s, any_given = None, False
    for record in records:
        if isinstance(record, Epoch) and record.time.week > 0:
            if track.week is None:
                track = _dated(track, record.time)
            now_s = record.time.since(GpsTime(track.week or 0, 0.0)) + _CLOCK_BIAS_S
            if latest_s is None or not abs(now_s - latest_s) <= _CUT_S + _CLOCK_BIAS_S:
                latest_s = now_s - _LEAD_S
            due = range(*np.searchsorted(track.time_s, [latest_s, now_s], "right"))
            yield from _anchors(track, due)
            latest_s, any_given = max(latest_s, now_s), any_given or bool(due)
        yield record
    if latest_s is not None and not any_given:
        _logger.warning(
            "%s runs from %s, and has no row within the recording; "
            "give the anchors of the same recording",
            track.name,
            track.span(),
        )


def _dated(track: Track, time: GpsTime) -> Track:
    epoch = TrackBuilder()
    epoch.add(time)
    return track.on_clock_of(epoch.build(""))


def _anchors(track: Track, rows: range) -> Iterator[Anchor]:
    if rows:
        due = track.rows(np.array(rows))
        for row, pos_ecef_m in enumerate(due.pos_ecef_m):
            yield Anchor(due.time(row), pos_ecef_m, _stated(due.pos_cov_enu_m2[row]))


def _stated(cov_m2: Floats) -> Floats | None:
    """Files leave parts of a covariance out, write 0 for unknown, and round it."""
    variances_m2 = cov_m2.diagonal()
    known = variances_m2 > 0
    if not known.any():
        return None
    diagonal: Floats = np.diag(np.where(known, variances_m2, variances_m2[known].max()))
    whole: Floats = np.where(np.eye(3, dtype=bool), diagonal, np.nan_to_num(cov_m2))
    return whole if np.linalg.eigvalsh(whole)[0] > 0 else diagonal

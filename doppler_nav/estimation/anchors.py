"""Anchors as they arrive: checked, and held until their epoch."""

from __future__ import annotations

import heapq
from collections import Counter
from itertools import count

import numpy as np

from doppler_nav.estimation import events
from doppler_nav.gnss.records import Anchor
from doppler_nav.gnss.time import DAY_S, GpsTime

#: An anchor this near an epoch is of that epoch: the two clocks differ by milliseconds.
SAME_EPOCH_S = 0.03
MAX_LATENESS_S = 3.0  # behind the latest epoch; the way since then is kept for this long
_LEAST_SIGMA_M = 0.005  # no antenna's phase centre is steadier
_MAX_WAITING = 100_000
_MAX_AHEAD_S = 7 * DAY_S  # further ahead of the epochs, its clock is wrong


class AnchorQueue:
    def __init__(self, tally: Counter[str]) -> None:
        self._tally = tally
        self._waiting: list[tuple[GpsTime, int, Anchor]] = []
        self._arrivals = count()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, anchor: Anchor, now: GpsTime | None) -> None:
        checked = _checked(anchor)
        is_ahead = checked and now and checked.time.since(now) > _MAX_AHEAD_S
        if not checked or is_ahead or len(self._waiting) >= _MAX_WAITING:
            self._tally[events.ANCHORS_INVALID] += 1
        elif now and now.since(checked.time) > MAX_LATENESS_S:
            self._tally[events.ANCHORS_STALE] += 1
        else:
            heapq.heappush(self._waiting, (checked.time, next(self._arrivals), checked))

    def due(self, now: GpsTime) -> Anchor | None:
        """The newest up to now. Older ones add little to it."""
        anchor = None
        while self._waiting and self._waiting[0][0].since(now) < SAME_EPOCH_S:
            *_, anchor = heapq.heappop(self._waiting)
        return anchor


def _checked(anchor: Anchor) -> Anchor | None:
    """With arrays of its own, in the form that the estimator expects."""
    try:
        time = anchor.time.plus(0.0)
        pos_ecef_m = np.array(anchor.pos_ecef_m, float).reshape(3)
        given = anchor.pos_cov_enu_m2
        cov_m2 = None if given is None else np.array(given, float).reshape(3, 3)
    except (ValueError, TypeError, OverflowError):
        return None
    if not (time.week > 0 and np.isfinite(time.tow_s) and np.isfinite(pos_ecef_m).all()):
        return None
    if cov_m2 is not None:
        cov_m2 = 0.5 * (cov_m2 + cov_m2.T) + _LEAST_SIGMA_M**2 * np.eye(3)
        if not np.isfinite(cov_m2).all() or np.linalg.eigvalsh(cov_m2).min() <= 0.0:
            return None
    return Anchor(time, pos_ecef_m, cov_m2)

"""Whether the node's stamps are the times of the measurements."""

from __future__ import annotations

import math
from collections import deque

from doppler_nav.health.finding import Finding, Level

_WINDOW, _LEAST_EPOCHS = 20, 3
_LATE_S = 0.1  # a metre at 10 m/s; a receiver on USB and a clock kept by NTP stay below it
_SYNCHRONISED_S = 10.0  # beyond it, the host's clock is not UTC and says nothing of the link
_BEHIND_S = 1.0


class StampWatch:
    """``is_gnss``: the stamps are UTC. ``latency_s`` is the link's delay that the user declared."""

    def __init__(self, is_gnss: bool, latency_s: float) -> None:
        self._is_gnss = is_gnss
        self._declared_s = latency_s
        self._ages_s: deque[float] = deque(maxlen=_WINDOW)
        self._lags_s: deque[float] = deque(maxlen=_WINDOW)

    def add(self, utc_ns: int, stamp_ns: int, now_ns: int) -> None:
        """Of an epoch that has just been published."""
        self._ages_s.append((now_ns - stamp_ns) / 1e9)
        self._lags_s.append((stamp_ns - utc_ns) / 1e9)

    @property
    def latency_s(self) -> float:
        """From stamp to publication."""
        return sum(self._ages_s) / len(self._ages_s) if self._ages_s else math.nan

    def findings(self) -> list[Finding]:
        return [finding for finding in (self._late(), self._off_ros_time()) if finding]

    def _late(self) -> Finding | None:
        """A delay that every epoch has is invisible to the Stamper. Only UTC can show it."""
        if len(self._lags_s) < _LEAST_EPOCHS or not _LATE_S < min(self._lags_s) < _SYNCHRONISED_S:
            return None
        lag_s = min(self._lags_s)
        return Finding(
            Level.WARN,
            f"stamps are {lag_s:.2f} s later than the measurements' UTC: the link has that delay, "
            "or the host's clock is ahead",
            "if the clock is synchronised, set stamp_source to gnss, or receiver_latency_s to "
            f"{self._declared_s + lag_s:.2f}; otherwise synchronise it",
        )

    def _off_ros_time(self) -> Finding | None:
        """Only UTC stamps can be."""
        age_s = min(self._ages_s, default=0.0)
        if not self._is_gnss or -_BEHIND_S < age_s < _BEHIND_S + self._declared_s:
            return None
        remedy = "synchronise the host's clock, or set stamp_source to ros"
        if 0.0 < age_s < _SYNCHRONISED_S:
            remedy = (
                "if the host's clock is synchronised, the link has that delay: shorten it, or "
                "declare it as receiver_latency_s; otherwise synchronise the clock"
            )
        side = "behind" if age_s > 0 else "ahead of"
        return Finding(Level.WARN, f"stamps are {abs(age_s):.1f} s {side} ROS time", remedy)

"""Anchors from NavSatFix messages: which ones count, and when each was measured."""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import Any

import numpy as np

from doppler_nav.estimation.solution import Solution
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.geodesy import geodetic_to_ecef
from doppler_nav.gnss.records import Anchor
from doppler_nav.health import Finding, Level
from doppler_nav.messages.fields import STATUS_GBAS_FIX, STATUS_NO_FIX
from doppler_nav.messages.stamps import Stamper

_NS, _MS = 10**9, 10**6
# Standard deviations east, north and up. An F9P states 0.014 m when fixed, and decimetres until
# a float solution has settled.
_LOOSEST_M = np.array([0.05, 0.05, 0.15])

# A receiver measures at whole multiples of its interval, give or take half a millisecond.
_INTERVALS_NS = tuple(ms * _MS for ms in (100, 125, 200, 250, 500, 1000))
_UTC_STEP_NS, _UTC_SLACK_NS = 50 * _MS, _MS
_UTC_REACH_NS = 60 * _NS  # from the latest epoch; further off, a round stamp is not UTC
_INTERVAL_SLACK = 0.12
_SAME_EPOCH_NS = 3 * _MS
_MOST_JITTER_NS = 80 * _MS  # between a receiver's fix and its RAWX, through their drivers
_UNKNOWN_TIME_S = 0.03  # the standard deviation of a host's stamp that fits no instant
_FUTURE_NS = _NS

NO_COVARIANCE = Finding(
    Level.WARN,
    "fixes on anchor state no covariance, so they are ignored",
    "fill in position_covariance; or give them the status GBAS_FIX, to take anchor_sigma_m",
)
FUTURE = Finding(
    Level.WARN,
    "fixes on anchor are stamped in the future, so they are ignored",
    "synchronise the clock of their host with this one, and give both the same use_sim_time",
)


class AnchorReader:
    def __init__(self) -> None:
        self.num_loose = 0  #: fixes that were too uncertain, as float solutions are
        self.problem: Finding | None = None  #: with the latest message
        self._are_utc: deque[bool] = deque(maxlen=3)
        self._times_ns: deque[int] = deque(maxlen=6)

    def read(
        self, message: Any, arrival_ns: int, stamper: Stamper, latest: Solution
    ) -> Anchor | None:
        """``latest`` has a time. What is NaN, stale or far is left to the Navigator to refuse."""
        self.problem = None
        status = message.status.status
        if status == STATUS_NO_FIX:
            return None
        cov_m2 = np.array(message.position_covariance, float).reshape(3, 3)
        is_stated = cov_m2.any()  # some drivers fill it in, but leave its type unknown
        if not is_stated and status != STATUS_GBAS_FIX:
            self.problem = NO_COVARIANCE
            return None
        if (cov_m2.diagonal() > _LOOSEST_M**2).any():
            self.num_loose += 1
            return None

        stamp_ns = message.header.stamp.sec * _NS + message.header.stamp.nanosec or arrival_ns
        epoch_ns = latest.time.unix_ns(latest.leap_s)
        is_utc = self._is_utc(stamp_ns, epoch_ns)
        if not is_utc and stamp_ns > arrival_ns + _FUTURE_NS:
            self.problem = FUTURE
            return None
        utc_ns, is_exact = self._instant(stamp_ns if is_utc else stamper.gnss_ns(stamp_ns), stamper)
        if is_stated and not (is_utc or is_exact):
            along_m = _UNKNOWN_TIME_S * np.nan_to_num(latest.vel_enu_mps)
            cov_m2 += np.outer(along_m, along_m)
        time = latest.time.plus((utc_ns - epoch_ns) / 1e9)
        return Anchor(time, _pos_ecef_m(message), cov_m2 if is_stated else None)

    def _is_utc(self, stamp_ns: int, epoch_ns: int) -> bool:
        """Some drivers stamp with the receiver's time, whatever the host's clock says."""
        is_round = abs(stamp_ns - _rounded(stamp_ns, _UTC_STEP_NS)) <= _UTC_SLACK_NS
        self._are_utc.append(is_round and abs(stamp_ns - epoch_ns) < _UTC_REACH_NS)
        return all(self._are_utc)

    def _instant(self, utc_ns: int, stamper: Stamper) -> tuple[int, bool]:
        """Take out the jitter of arrival, which at 10 m/s is a centimetre for each millisecond."""
        times_ns = self._times_ns
        times_ns.append(utc_ns)
        if abs((epoch_ns := stamper.nearest_epoch_ns(utc_ns)) - utc_ns) <= _SAME_EPOCH_NS:
            return epoch_ns, True
        if len(times_ns) > 1:
            usual_ns = min(median(np.diff(times_ns).tolist()), _NS)
            for interval_ns in _INTERVALS_NS:
                fits = abs(usual_ns / interval_ns - 1.0) < _INTERVAL_SLACK
                if fits and abs(_rounded(utc_ns, interval_ns) - utc_ns) <= _MOST_JITTER_NS:
                    return _rounded(utc_ns, interval_ns), True
        return utc_ns, False


def _rounded(time_ns: int, step_ns: int) -> int:
    return (time_ns + step_ns // 2) // step_ns * step_ns


def _pos_ecef_m(message: Any) -> Floats:
    if not (abs(message.latitude) <= 90 and math.isfinite(message.longitude + message.altitude)):
        return np.full(3, math.nan)
    lat_rad, lon_rad = math.radians(message.latitude), math.radians(message.longitude)
    return geodetic_to_ecef(lat_rad, lon_rad, message.altitude)

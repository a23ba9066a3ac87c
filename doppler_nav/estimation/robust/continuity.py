"""Each signal against its own previous epoch, with Doppler as the witness.

Code and carrier should both have moved by the integral of the range rate. What all signals share
of the difference is the receiver's clock; what one carrier has alone is a cycle slip. Neither test
depends on the position.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.measurements import NUM_SIGNALS, Measurements
from doppler_nav.estimation.robust.kernels import departures, median, without_slips
from doppler_nav.gnss.arrays import Floats, Ints

MAX_PHASE_INTERVAL_S = 2.5  # over longer, a vehicle's manoeuvres hide a slip from the Doppler
SLIP_GATE_MPS = 0.15  # under a cycle in a second; the Doppler's own noise is added to it
_DOPPLER_GATE_SIGMAS = 2.0
# A tracked carrier follows its Doppler to decimetres. Where all carriers depart together by more,
# the clock has jumped, or the receiver makes up its phases (as some phones do).
MAX_COMMON_PHASE_STEP_M = 1.0
_WITNESS_RANGE_DB = 12.0  # below the strongest signal: the ones that say what is common
_MIN_WITNESSES = 4

_EXCESS = 3  # the row, among those of ``kernels.departures``


class Changes(NamedTuple):
    code_clock_step_m: float  #: beyond what the drift explains; NaN if too few signals continue
    phase_step_m: Floats  #: by signal, less the step in modelled range; NaN unless free of slips


class Continuity:
    def __init__(self, use_phase: bool) -> None:
        self._max_interval_s = MAX_PHASE_INTERVAL_S if use_phase else 0.0
        # The last epoch by signal; NaN for those that it did not have.
        self._last: Floats = np.full((5, NUM_SIGNALS), np.nan)
        self._last_signals: Ints = np.zeros(0, np.intp)
        self._now: Floats = np.zeros((5, 0))

    def compare(
        self,
        measurements: Measurements,
        range_m: Floats,
        rate_variance: Floats,
        strongest_dbhz: float,
        interval_s: float,
    ) -> Changes:
        """``range_m`` is modelled at the predicted position."""
        rates_mps, phase_m = measurements.range_rate_mps, measurements.phase_m
        self._now = np.array(
            (
                measurements.pseudorange_m,
                rates_mps,
                phase_m,
                phase_m - range_m,
                measurements.half_cycle,
            )
        )
        departed_m = departures(
            self._now, self._last, measurements.signal, measurements.lock_lost, interval_s
        )
        witness = measurements.cn0_dbhz > strongest_dbhz - _WITNESS_RANGE_DB
        common_m = median(departed_m[1], witness, 1)
        if interval_s > self._max_interval_s or abs(common_m) > MAX_COMMON_PHASE_STEP_M:
            common_m = math.nan  # which no carrier passes
        gate = (SLIP_GATE_MPS * interval_s) ** 2, (_DOPPLER_GATE_SIGMAS * interval_s) ** 2
        return Changes(
            median(departed_m[0], witness, _MIN_WITNESSES),
            without_slips(departed_m[2], departed_m[1], rate_variance, common_m, *gate),
        )

    def remember(self, signal: Ints, nearer_m: Floats) -> None:
        """Keep the epoch last compared. The update brought each satellite ``nearer_m`` closer."""
        self._now[_EXCESS] += nearer_m
        self._last[:, self._last_signals] = np.nan
        self._last[:, signal], self._last_signals = self._now, signal

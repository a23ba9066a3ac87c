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
from doppler_nav.gnss.arrays import Floats

MAX_PHASE_INTERVAL_S = 2.5  # over longer, a vehicle's manoeuvres hide a slip from the Doppler
SLIP_GATE_MPS = 0.15  # under a cycle in a second; the Doppler's own noise is added to it
_DOPPLER_GATE_SIGMAS = 2.0
# A tracked carrier follows its Doppler to decimetres. Where all carriers depart together by more,
# the clock has jumped, or the receiver makes up its phases (as some phones do).
MAX_COMMON_PHASE_STEP_M = 1.0
_WITNESS_RANGE_DB = 12.0  # below the strongest signal: the ones that say what is common
_MIN_WITNESSES = 4

_CODE, _PHASE, _RATE, _EXCESS, _HALF_CYCLE = range(5)


class Changes(NamedTuple):
    code_clock_step_m: float  #: beyond what the drift explains; NaN if too few signals continue
    phase_step_m: Floats  #: by signal, less the step in modelled range; NaN unless free of slips


class Continuity:
    def __init__(self) -> None:
        self._column = np.full(NUM_SIGNALS, -1)
        self._signals = np.zeros(0, np.intp)
        self._last: Floats = np.full((5, 1), np.nan)  # the last column stands for "not seen"

    def compare(
        self,
        measurements: Measurements,
        phase_excess_m: Floats,
        rate_variance: Floats,
        strongest_dbhz: float,
        interval_s: float,
    ) -> Changes:
        """``phase_excess_m`` is the carrier less the modelled range."""
        last = self._last.take(self._column[measurements.signal], axis=1)
        moved_m = (measurements.range_rate_mps + last[_RATE]) * (0.5 * interval_s)
        code_m = measurements.pseudorange_m - last[_CODE] - moved_m
        phase_m = measurements.phase_m - last[_PHASE] - moved_m
        phase_m[measurements.lock_lost | (measurements.half_cycle != last[_HALF_CYCLE])] = np.nan
        witness = measurements.cn0_dbhz > strongest_dbhz - _WITNESS_RANGE_DB
        common_phase_m = median(phase_m[witness])

        step_m = phase_excess_m - last[_EXCESS]
        if interval_s < MAX_PHASE_INTERVAL_S and abs(common_phase_m) < MAX_COMMON_PHASE_STEP_M:
            slip_mps = (phase_m - common_phase_m) / interval_s
            gate = SLIP_GATE_MPS**2 + _DOPPLER_GATE_SIGMAS**2 * rate_variance
            step_m[~(slip_mps * slip_mps < gate)] = np.nan
        else:
            step_m.fill(np.nan)
        return Changes(median(code_m[witness], _MIN_WITNESSES), step_m)

    def remember(self, measurements: Measurements, phase_excess_m: Floats) -> None:
        count = len(measurements.signal)
        self._column[self._signals] = -1
        self._signals = measurements.signal
        self._column[self._signals] = np.arange(count)
        last = self._last = np.empty((5, count + 1))
        last[:, count] = np.nan
        last[:, :count] = (
            measurements.pseudorange_m,
            measurements.phase_m,
            measurements.range_rate_mps,
            phase_excess_m,
            measurements.half_cycle,
        )


def median(values: Floats, at_least: int = 1) -> float:
    """Of those that are not NaN. For a few dozen values it is ten times faster than NumPy's."""
    known: list[float] = sorted(values[values == values].tolist())
    count = len(known)
    return 0.5 * (known[count // 2] + known[(count - 1) // 2]) if count >= at_least else math.nan

"""Each signal against its own previous epoch, with Doppler as the witness.

Code and carrier should both have moved by the integral of the range rate. What all signals share
of the difference is the receiver's clock; what one carrier has alone is a cycle slip. Neither test
depends on the position.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.arithmetic import median
from doppler_nav.estimation.measurements import NUM_SIGNALS, Measurements
from doppler_nav.gnss.arrays import Floats, Ints

MAX_PHASE_INTERVAL_S = 2.5  # over longer, a vehicle's manoeuvres hide a slip from the Doppler
SLIP_GATE_MPS = 0.15  # under a cycle in a second; the Doppler's own noise is added to it
_DOPPLER_GATE_SIGMAS = 2.0
# A tracked carrier follows its Doppler to decimetres. Where all carriers depart together by more,
# the clock has jumped, or the receiver makes up its phases (as some phones do).
MAX_COMMON_PHASE_STEP_M = 1.0
_WITNESS_RANGE_DB = 12.0  # below the strongest signal: the ones that say what is common
_MIN_WITNESSES = 4


class Steps(NamedTuple):
    code_clock_m: float  #: beyond what the drift explains; NaN if too few signals continue
    carrier_m: Floats  #: each carrier's, less that of its modelled range; NaN after a slip


class Continuity:
    def __init__(self, use_phase: bool) -> None:
        self._max_interval_s = MAX_PHASE_INTERVAL_S if use_phase else 0.0
        self._last_signal: Ints = np.zeros(0, np.intp)
        # By signal, of the last epoch: pseudorange, carrier, the carrier's excess over the modelled
        # range, its half-cycle flag, and the range rate. NaN for a signal that it lacked.
        self._last: Floats = np.full((NUM_SIGNALS, 5), np.nan)
        self._now: Floats = self._last[:0].T

    def compare(
        self,
        measurements: Measurements,
        range_m: Floats,
        rate_variance: Floats,
        strongest_dbhz: float,
        interval_s: float,
    ) -> Steps:
        """``range_m`` is modelled at the predicted position. Call ``keep`` after the update."""
        phase_m, rate_mps = measurements.phase_m, measurements.range_rate_mps
        values = (measurements.pseudorange_m, phase_m, phase_m - range_m, measurements.half_cycle)
        self._now = np.array((*values, rate_mps))
        last = self._last.take(measurements.signal, 0).T
        code_m, carrier_m, excess_m, half_cycles, _ = self._now - last
        moved_m = (rate_mps + last[-1]) * (0.5 * interval_s)
        witness = measurements.cn0_dbhz > strongest_dbhz - _WITNESS_RANGE_DB

        departure_m = carrier_m - moved_m
        departure_m[np.logical_or(measurements.lock_lost, half_cycles)] = np.nan
        common_m = median(departure_m, witness, 1)
        if interval_s <= self._max_interval_s and abs(common_m) <= MAX_COMMON_PHASE_STEP_M:
            gate_m2 = rate_variance * (_DOPPLER_GATE_SIGMAS * interval_s) ** 2
            gate_m2 += (SLIP_GATE_MPS * interval_s) ** 2
            excess_m = np.where(np.square(departure_m - common_m) < gate_m2, excess_m, np.nan)
        else:
            excess_m.fill(np.nan)
        return Steps(median(code_m - moved_m, witness, _MIN_WITNESSES), excess_m)

    def keep(self, signal: Ints, nearer_m: Floats) -> None:
        """The update has brought each satellite of the compared epoch this much closer."""
        _, _, excess_m, _, _ = self._now
        excess_m += nearer_m
        self._last[self._last_signal] = np.nan
        self._last[signal], self._last_signal = self._now.T, signal

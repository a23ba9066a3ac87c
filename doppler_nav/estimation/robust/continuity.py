"""Each signal against its own previous epoch, with Doppler as the witness.

Code and carrier should both have moved by the integral of the range rate. What all signals share
of the difference is the receiver's clock; what one carrier has alone is a cycle slip. Neither test
depends on the position.
"""

from __future__ import annotations

import numpy as np

from doppler_nav.estimation.measurements import NUM_SIGNALS, Measurements
from doppler_nav.estimation.robust.kernels import median
from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.native import kernel

MAX_PHASE_INTERVAL_S = 2.5  # over longer, a vehicle's manoeuvres hide a slip from the Doppler
SLIP_GATE_MPS = 0.15  # under a cycle in a second; the Doppler's own noise is added to it
_DOPPLER_GATE_SIGMAS = 2.0
# A tracked carrier follows its Doppler to decimetres. Where all carriers depart together by more,
# the clock has jumped, or the receiver makes up its phases (as some phones do).
MAX_COMMON_PHASE_STEP_M = 1.0
_WITNESS_RANGE_DB = 12.0  # below the strongest signal: the ones that say what is common
_MIN_WITNESSES = 4
_LIMITS = np.array((SLIP_GATE_MPS, _DOPPLER_GATE_SIGMAS, MAX_COMMON_PHASE_STEP_M, _MIN_WITNESSES))

# The rows that are kept of an epoch: pseudorange, range rate, carrier, the carrier's excess over
# the modelled range, and its half-cycle flag.
_ROWS, _EXCESS = 5, 3


class Continuity:
    def __init__(self, use_phase: bool) -> None:
        self._max_interval_s = MAX_PHASE_INTERVAL_S if use_phase else 0.0
        self._last_signal: Ints = np.zeros(0, np.intp)
        self._last: Floats = np.zeros((_ROWS, 0))

    def compare(
        self,
        measurements: Measurements,
        range_m: Floats,
        rate_variance: Floats,
        strongest_dbhz: float,
        interval_s: float,
    ) -> tuple[float, Floats]:
        """Keep this epoch, with ``range_m`` modelled at the predicted position.

        Returns the step of the code's clock beyond what the drift explains, or NaN if too few
        signals continue; and each carrier's step less that in ``range_m``, NaN after a slip.
        """
        self._last, code_step_m, phase_step_m = changes(
            self._last_signal,
            self._last,
            measurements.signal,
            measurements.pseudorange_m,
            measurements.range_rate_mps,
            measurements.phase_m,
            measurements.lock_lost,
            measurements.half_cycle,
            measurements.cn0_dbhz > strongest_dbhz - _WITNESS_RANGE_DB,
            range_m,
            rate_variance,
            interval_s,
            self._max_interval_s,
            _LIMITS,
        )
        self._last_signal = measurements.signal
        return code_step_m, phase_step_m

    def correct(self, nearer_m: Floats) -> None:
        """The update has brought each satellite of the kept epoch this much closer."""
        self._last[_EXCESS] += nearer_m


@kernel
def changes(
    last_signal: Ints,
    last: Floats,
    signal: Ints,
    pseudorange_m: Floats,
    rate_mps: Floats,
    phase_m: Floats,
    lock_lost: Bools,
    half_cycle: Bools,
    witness: Bools,
    range_m: Floats,
    rate_variance: Floats,
    interval_s: float,
    max_interval_s: float,
    limits: Floats,
    /,
) -> tuple[Floats, float, Floats]:
    """The rows to keep of this epoch, and what ``Continuity.compare`` returns."""
    gate_mps, gate_sigmas, max_common_m, min_witnesses = limits.tolist()
    now: Floats = np.array((pseudorange_m, rate_mps, phase_m, phase_m - range_m, half_cycle))
    column = np.full(NUM_SIGNALS, -1)
    column[last_signal] = np.arange(len(last_signal))
    last = np.append(last, np.full((_ROWS, 1), np.nan), axis=1)[:, column[signal]]

    code_m, _, carrier_m, excess_m, half_cycles = now - last
    moved_m = (rate_mps + last[1]) * (0.5 * interval_s)
    departure_m = np.where(lock_lost | (half_cycles != 0.0), np.nan, carrier_m - moved_m)
    common_m = median(departure_m, witness, 1)
    gate_m2 = (gate_mps**2 + gate_sigmas**2 * rate_variance) * interval_s**2
    free_of_slips = (departure_m - common_m) ** 2 < gate_m2
    free_of_slips &= interval_s <= max_interval_s and abs(common_m) <= max_common_m
    code_step_m = median(code_m - moved_m, witness, min_witnesses)
    return now, code_step_m, np.where(free_of_slips, excess_m, np.nan)

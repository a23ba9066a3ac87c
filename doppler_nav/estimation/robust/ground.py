"""What is known of a ground vehicle: it climbs slowly, and it often stands still."""

import numpy as np

from doppler_nav.estimation.robust.continuity import MAX_PHASE_INTERVAL_S
from doppler_nav.estimation.robust.state import STEP, VEL, State
from doppler_nav.gnss.arrays import Floats

LEVEL_SIGMA_MPS = 0.15  # vertical speed that does not come from the grade: bumps, a walker's gait
GRADE_CORRELATION_S = 1.0

# At rest means slower than this, and within a few sigmas of zero; so a robot that creeps under an
# open sky, where the speed is known to a centimetre per second, is not held.
MAX_REST_SPEED_MPS = 0.15
MAX_REST_SIGMAS = 3.0
MAX_SPEED_SIGMA_MPS = 0.5  # a speed that is known worse than this says nothing about being at rest
REST_SIGMA_MPS = 0.02

_VELOCITY_AND_STEP = np.r_[VEL, STEP]


def grade_row(
    state: State, up_ecef: Floats, grade_sigma: float, speed_mps: float, interval_s: float
) -> Floats:
    """A measurement of no climb. Like any other, it gives way when the rest say otherwise."""
    variance = LEVEL_SIGMA_MPS**2 + (grade_sigma * speed_mps) ** 2
    share = min(1.0, interval_s / GRADE_CORRELATION_S) if grade_sigma else 0.0
    return np.array((*up_ecef.tolist(), -up_ecef.dot(state.mean[VEL]), variance, share / variance))


class Standstill:
    def __init__(self) -> None:
        self._was_at_rest = False

    def hold(self, state: State, interval_s: float) -> None:
        """Zero the velocity and the step, if this epoch and the last were both at rest."""
        speed_mps = state.speed_mps()
        at_rest = speed_mps < MAX_REST_SPEED_MPS and (
            (speed_mps / MAX_REST_SIGMAS) ** 2 < state.variance(VEL) < MAX_SPEED_SIGMA_MPS**2
        )
        if at_rest and self._was_at_rest and interval_s < MAX_PHASE_INTERVAL_S:
            variance = REST_SIGMA_MPS**2 / min(1.0, interval_s)
            step_variance = variance * interval_s**2
            state.pull_to_zero(_VELOCITY_AND_STEP, np.array([variance] * 3 + [step_variance] * 3))
        self._was_at_rest = at_rest

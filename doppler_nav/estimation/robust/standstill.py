"""Holds a vehicle that the measurements show to be at rest."""

import numpy as np

from doppler_nav.estimation.robust.continuity import MAX_PHASE_INTERVAL_S
from doppler_nav.estimation.robust.state import VEL, State
from doppler_nav.estimation.robust.update import pull_to_zero

# At rest means slower than this, and within a few sigmas of zero; so a robot that creeps under an
# open sky, where the speed is known to a centimetre per second, is not held.
MAX_SPEED_MPS = 0.15
MAX_SIGMAS = 3.0
MAX_SIGMA_MPS = 0.5  # a speed that is known worse than this says nothing about being at rest
REST_SIGMA_MPS = 0.02

_VELOCITY_AND_STEP = [4, 5, 6, 8, 9, 10]


class Standstill:
    def __init__(self) -> None:
        self._was_at_rest = False

    def hold(self, state: State, interval_s: float) -> None:
        """Zero the velocity and the step, if this epoch and the last were both at rest."""
        speed2 = float(state.mean[VEL].dot(state.mean[VEL]))
        at_rest = speed2 < MAX_SPEED_MPS**2 and (
            speed2 / MAX_SIGMAS**2 < state.covariance[VEL, VEL].trace() < MAX_SIGMA_MPS**2
        )
        if at_rest and self._was_at_rest and interval_s < MAX_PHASE_INTERVAL_S:
            variance = REST_SIGMA_MPS**2 / min(1.0, interval_s)
            step_variance = variance * interval_s**2
            pull_to_zero(state, _VELOCITY_AND_STEP, np.array([variance] * 3 + [step_variance] * 3))
        self._was_at_rest = at_rest

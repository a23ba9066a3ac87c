"""Receiver clocks that do not follow their own drift: resets, steps, and steering."""

import math

from doppler_nav.estimation.robust.state import CLOCK, State
from doppler_nav.gnss.signals import SPEED_OF_LIGHT_MPS

MILLISECOND_M = 1e-3 * SPEED_OF_LIGHT_MPS
STEP_M = 15.0  # a common step in the code beyond this is the clock's; noise stays under it
STEP_SIGMA_M = 10.0  # how well the size of such a step is known
# Judged against the prediction, with no Doppler as witness, a step could also be an error of
# position or a reflection, unless it is this large.
BLIND_STEP_M = 1000.0

# Phones' code clocks run away from their Doppler by metres per second. That mean rate, beyond what
# noise explains, becomes process noise.
STEERING_MEMORY_S = 20.0
STEERING_NOISE_MPS = 0.5
STEERING_START_NOISE_M = 3.0  # the mean of the first few seconds is noisier: this over their root


class ClockWatch:
    def __init__(self) -> None:
        self._steering_mps = 0.0
        self._watched_s = 0.0

    def follow(self, state: State, step_m: float, interval_s: float) -> bool:
        """Let the predicted clock take a step that all pseudoranges share. True for a reset."""
        resets = round(step_m / MILLISECOND_M)
        state.mean[CLOCK] += resets * MILLISECOND_M
        step_m -= resets * MILLISECOND_M
        if abs(step_m) > STEP_M:
            state.mean[CLOCK] += step_m
            state.covariance[CLOCK, CLOCK] += STEP_SIGMA_M**2
        self._watched_s += interval_s
        share = min(1.0, interval_s / min(self._watched_s, STEERING_MEMORY_S))
        rate_mps = min(max(step_m / interval_s, -STEP_M), STEP_M)
        self._steering_mps += share * (rate_mps - self._steering_mps)
        noise_mps = STEERING_NOISE_MPS + STEERING_START_NOISE_M / math.sqrt(self._watched_s)
        if (excess_mps := abs(self._steering_mps) - noise_mps) > 0.0:
            state.covariance[CLOCK, CLOCK] += excess_mps**2 * interval_s
        return resets != 0

"""Judges what fits, and loosens a filter that has locked on to a wrong position or velocity."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.robust.kernels import misfits
from doppler_nav.estimation.robust.state import POS, STEP, VEL, State
from doppler_nav.gnss.arrays import Bools, Floats

# A residual beyond this many sigmas counts as rejected: a long range then has under 5% of its
# weight left. The sigmas include what lasting errors add, by kind: m, m/s and m.
REJECTION_SIGMAS = 4.0
LASTING_SIGMA = (1.0, 0.1, 0.0)

# Far from the truth, what shows it is the share of signals that still fit. Those with less than
# this noise vote in full, and the others by their precision.
FULL_VOTE_SIGMA = (3.0, 0.3, 0.03)
MIN_AGREEMENT = 0.5
LOST_VELOCITY_PSD_M2PS3 = 10.0  # while most Doppler disagrees: a hard brake's worth

# Nearer the truth, pseudoranges keep pulling one way. Their mean pull becomes process noise in
# that direction.
PULL_MEMORY_S = 4.0
PULL_GAIN_S = 1.3
_NEGLIGIBLE_PULL_MPS = 0.015  # it would add a fifth to the noise that the position has anyway

_LIMITS = np.square(((REJECTION_SIGMAS,) * 3, LASTING_SIGMA, FULL_VOTE_SIGMA))


class Census(NamedTuple):
    """Sums over one kind of measurement."""

    measurements: float
    votes: float
    votes_that_fit: float
    say: float  #: 1 / sigma: the strong signals count most, but one of them does not decide
    say_beyond_sigma: float

    def agreement(self) -> float:
        """One more vote is for the filter, so that a sky with nothing to say does not object."""
        return (self.votes_that_fit + 1.0) / (self.votes + 1.0)


def judge(residual: Floats, precision: Floats) -> tuple[Floats, Bools, list[Census]]:
    """Squared residuals over their variances, which measurements fit, and a Census by kind."""
    misfit, fits, sums = misfits(residual, precision, _LIMITS)
    return misfit, fits, [Census(*row) for row in sums.tolist()]


class LockWatch:
    def __init__(self) -> None:
        self._pull_mps = [0.0, 0.0, 0.0]
        self._rate_agreement = 1.0

    def wander_ecef_m(self, interval_s: float) -> Floats:
        pulled = math.hypot(*self._pull_mps) > _NEGLIGIBLE_PULL_MPS
        span_s = math.sqrt(PULL_GAIN_S * interval_s) * pulled
        return np.array([pull * span_s for pull in self._pull_mps])

    def loosen_velocity(self, state: State, interval_s: float) -> None:
        if self._rate_agreement < MIN_AGREEMENT:
            state.covariance[VEL, VEL] += LOST_VELOCITY_PSD_M2PS3 * interval_s * np.eye(3)

    def note(self, correction: list[float], rate_agreement: float, interval_s: float) -> None:
        """Take in what the update moved the position by, beyond this epoch's own motion."""
        share = min(1.0, interval_s / PULL_MEMORY_S)
        self._pull_mps = [
            pull + share * ((moved - stepped) / interval_s - pull)
            for pull, moved, stepped in zip(self._pull_mps, correction[POS], correction[STEP])
        ]
        self._rate_agreement = rate_agreement

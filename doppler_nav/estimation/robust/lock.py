"""Notices that the filter has locked on to a wrong position, and loosens it."""

import math

import numpy as np

from doppler_nav.estimation.robust.state import POS, STEP, State
from doppler_nav.gnss.arrays import Floats

# Pseudoranges that keep pulling one way mean that the position is further off than the filter
# believes. Their mean pull becomes process noise in that direction.
PULL_MEMORY_S = 10.0
PULL_GAIN_S = 2.0

# Far from the truth nothing pulls, since all is rejected. Signals count by their precision here, so
# the strong ones decide, and a canyon's many weak reflections do not.
MIN_AGREEMENT = 0.5
PATIENCE_S = 3.0  # passing a facade can spoil most strong signals for a moment, but not for longer


class LockWatch:
    def __init__(self) -> None:
        self._pull_mps: Floats = np.zeros(3)
        self._doubt_since_s = math.inf

    def loosen(self, state: State, interval_s: float) -> None:
        pull_mps = self._pull_mps
        state.covariance[POS, POS] += pull_mps[:, None] * (PULL_GAIN_S * interval_s * pull_mps)

    def note_correction(self, correction: Floats, interval_s: float) -> None:
        """What the update moved the position by, beyond this epoch's own motion."""
        share = min(1.0, interval_s / PULL_MEMORY_S)
        moved_m = correction[POS] - correction[STEP]
        self._pull_mps = (1.0 - share) * self._pull_mps + share / interval_s * moved_m

    def is_lost(self, agreement: float, time_s: float) -> bool:
        """``agreement`` is the share of the pseudoranges' precision that fits the position."""
        if agreement >= MIN_AGREEMENT:
            self._doubt_since_s = math.inf
        else:
            self._doubt_since_s = min(self._doubt_since_s, time_s)
        return time_s - self._doubt_since_s >= PATIENCE_S

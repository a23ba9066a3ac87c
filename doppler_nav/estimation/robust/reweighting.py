"""How hard the update rejects outliers: in steady running, after a start, and when lost."""

from __future__ import annotations

import math

import numpy as np

from doppler_nav.estimation.robust.kernels import CODE
from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss.arrays import Floats

# The residuals, in sigmas, that halve a weight: code, range rate, carrier step, grade. A
# reflection can only lengthen a range, so a short one is believed further than a long one.
LONG_WIDTH = (0.85, 1.4, 0.8, 2.0)
SHORT_WIDTH = (2.2, 1.4, 0.8, 2.0)

LOST_ABOVE_M = 15.0  # a prediction less certain than this can be nearer a reflection than the truth

# After a start or an outage, reflections may outnumber the direct signals, with no past to outvote
# them. Short ranges are then believed further still, unless they are too short to be right.
START_SHORT_FACTOR = 3.0
START_S = 30.0
FAULTY_SHORT_M = 80.0
_START_OVER = 0.01
_SLOW_INTERVAL_S = 5.0  # at such a rate every prediction is lost, though there is no outage

# (annealing, rounds). From a lost prediction, the majority is sought with more care.
BRISK = (0.08, 3)
GENTLE = (0.35, 11)
MAX_SPREAD_M2 = 2.0e4  # a tolerance of 140 m takes in all reflections; a wider one gains nothing


class Reweighting:
    def __init__(self, settings: Settings) -> None:
        self._enabled = settings.reweighting
        self._start_s, self._least_interval_s = -math.inf, math.inf
        self.steady_widths: Floats = np.array((LONG_WIDTH, SHORT_WIDTH))
        if not self._enabled:
            self.steady_widths.fill(np.inf)

    def youth(self, time_s: float, interval_s: float, position_variance_m2: float) -> float:
        """1 at a start and at the end of an outage, falling to exactly 0."""
        self._least_interval_s = min(self._least_interval_s, interval_s)
        is_slow = _SLOW_INTERVAL_S < self._least_interval_s < math.inf
        if position_variance_m2 > LOST_ABOVE_M**2 and not is_slow:
            self._start_s = time_s
        youth = math.exp((self._start_s - time_s) / START_S)
        return youth if youth > _START_OVER and self._enabled else 0.0

    def start_widths(self, youth: float) -> Floats:
        widths = self.steady_widths.copy()
        widths[1, CODE] *= 1.0 + (START_SHORT_FACTOR - 1.0) * youth
        return widths

    def schedule(self, position_variance_m2: float) -> tuple[float, float, int]:
        """The update's ``max_spread``, ``annealing`` and ``rounds``."""
        annealing, rounds = GENTLE if position_variance_m2 > LOST_ABOVE_M**2 else BRISK
        return MAX_SPREAD_M2, annealing, rounds if self._enabled else 1

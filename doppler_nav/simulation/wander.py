"""Errors that are correlated in time."""

import math

import numpy as np

from doppler_nav.gnss.arrays import Floats, Ints

_TERMS = 5


class Wander:
    """Smooth random functions of time with unit variance, each a sum of sinusoids.

    They hold no state, so an error is the same at any rate, and can be differentiated.
    """

    def __init__(
        self, random: np.random.Generator, count: int, shortest_s: float, longest_s: float
    ) -> None:
        periods_s = shortest_s * (longest_s / shortest_s) ** random.random((count, _TERMS))
        self._rates_radps = math.tau / periods_s
        self._phases_rad = math.tau * random.random((count, _TERMS))

    def __call__(self, time_s: Floats, which: Ints | list[int]) -> Floats:
        """Shape (times, functions)."""
        angles_rad = time_s[:, None, None] * self._rates_radps[which] + self._phases_rad[which]
        values: Floats = np.sin(angles_rad).sum(axis=2) * math.sqrt(2 / _TERMS)
        return values

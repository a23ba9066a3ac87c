"""Cubic splines through samples that have gaps. No spline crosses a gap."""

from __future__ import annotations

import numpy as np

from doppler_nav.gnss.arrays import Bools, Floats, Ints

# In usual intervals. One missing sample makes 2; a logger that alternates 0.2 and 0.3 s makes 1.5.
_GAP = 1.75
_MIN_SAMPLES = 4  # that determine a cubic


def bridged(time_s: Floats) -> Bools:
    """For each pair of neighbours, whether no gap lies between them."""
    steps_s = np.diff(time_s)
    return steps_s < _GAP * np.median(steps_s) if len(steps_s) else np.zeros(0, bool)


def derivative(time_s: Floats, values: Floats) -> Floats:
    """Of (n, k) values, at their own times. NaN in a run that is too short for a cubic."""
    slopes = np.full(values.shape, np.nan)
    for run in np.split(np.arange(len(time_s)), np.flatnonzero(~bridged(time_s)) + 1):
        if len(run) >= _MIN_SAMPLES:
            slopes[run] = _not_a_knot_slopes(time_s[run], values[run])
    return slopes


def locate(time_s: Floats, wanted_s: Floats) -> tuple[Ints, Floats]:
    """For each wanted time, the sample before it and the fraction of the way to the next.

    The fraction is NaN outside the samples, and inside a gap.
    """
    before = np.clip(np.searchsorted(time_s, wanted_s) - 1, 0, len(time_s) - 2)
    fraction = (wanted_s - time_s[before]) / np.diff(time_s)[before]
    covered = (np.abs(fraction - 0.5) <= 0.5) & bridged(time_s)[before]
    return before, np.where(covered, fraction, np.nan)


def interpolate(time_s: Floats, values: Floats, slopes: Floats, wanted_s: Floats) -> Floats:
    """The cubic Hermite curve; a straight line where a slope is unknown."""
    before, fraction = locate(time_s, wanted_s)
    u, step_s = fraction[:, None], np.diff(time_s)[before, None]
    chord = values[before + 1] - values[before]
    bend = (1 - u) * (slopes[before] * step_s - chord) - u * (slopes[before + 1] * step_s - chord)
    curve: Floats = values[before] + u * chord + u * (1 - u) * np.nan_to_num(bend)
    return curve


def _not_a_knot_slopes(time_s: Floats, values: Floats) -> Floats:
    """Solve the tridiagonal system for a continuous second derivative, by elimination.

    At each end the two outer pieces are one cubic.
    """
    h = np.diff(time_s)
    chord = np.diff(values, axis=0) / h[:, None]
    head, tail = h[0] + h[1], h[-1] + h[-2]
    below = np.r_[0.0, h[1:], tail]
    diagonal = np.r_[h[1], 2 * (h[:-1] + h[1:]), h[-2]]
    above = np.r_[head, h[:-1], 0.0]
    slopes: Floats = np.vstack(
        [
            ((h[0] + 2 * head) * h[1] * chord[0] + h[0] ** 2 * chord[1]) / head,
            3 * (h[1:, None] * chord[:-1] + h[:-1, None] * chord[1:]),
            ((h[-1] + 2 * tail) * h[-2] * chord[-1] + h[-1] ** 2 * chord[-2]) / tail,
        ]
    )
    for row in range(1, len(time_s)):
        factor = below[row] / diagonal[row - 1]
        diagonal[row] -= factor * above[row - 1]
        slopes[row] -= factor * slopes[row - 1]
    slopes[-1] /= diagonal[-1]
    for row in range(len(time_s) - 2, -1, -1):
        slopes[row] = (slopes[row] - above[row] * slopes[row + 1]) / diagonal[row]
    return slopes

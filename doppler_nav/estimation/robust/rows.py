"""An epoch as rows of the update: code, range rate and carrier step of each signal, then grade."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from doppler_nav.estimation.model import Sight
from doppler_nav.estimation.robust.state import VEL, State
from doppler_nav.estimation.robust.update import Rows
from doppler_nav.gnss.arrays import Floats, Ints

# The residuals, in sigmas, that halve a weight: code, range rate, carrier step, grade. A
# reflection can only lengthen a range, so a short one is believed further than a long one.
LONG_WIDTH = (1.5, 1.5, 1.0, 2.0)
SHORT_WIDTH = (4.0, 1.5, 1.0, 2.0)

# A ground vehicle climbs at a small share of its speed. Like any row, this one gives way when the
# measurements say otherwise.
LEVEL_SIGMA_MPS = 0.1
GRADE_CORRELATION_S = 1.0


def geometry(seen: Sight) -> Floats:
    """Eq. 15-16: the derivative of a range by position and clock, and of its rate by theirs."""
    matrix = np.empty((len(seen.range_m), 4))
    matrix[:, :3] = -seen.los_ecef
    matrix[:, 3] = 1.0
    return matrix


def assemble(
    state: State,
    geometry: Floats,
    bias_index: Ints,
    innovation: Floats,
    variance: Floats,
    weight: Floats,
    grade: tuple[Floats, float, float],
) -> Rows:
    """Stack arrays of shape (3, signals), and ``grade``: the up vector, its variance and weight."""
    count = len(bias_index)
    design = np.zeros((3 * count + 1, len(state.mean)))
    design[:count, :4] = design[count : 2 * count, 4:8] = design[2 * count : -1, 8:12] = geometry
    design[np.arange(count), bias_index] = 1.0
    up_ecef, grade_variance, grade_weight = grade
    design[-1, VEL] = up_ecef
    values = np.empty((3, 3 * count + 1))
    values[:, :-1] = innovation.ravel(), variance.ravel(), weight.ravel()
    values[:, -1] = -up_ecef.dot(state.mean[VEL]), grade_variance, grade_weight
    return Rows(design, values[0], values[1], values[2], *_widths(count, LONG_WIDTH, SHORT_WIDTH))


def grade_row(
    up_ecef: Floats, grade_sigma: float, speed_mps: float, interval_s: float
) -> tuple[Floats, float, float]:
    variance = LEVEL_SIGMA_MPS**2 + (grade_sigma * speed_mps) ** 2
    share = min(1.0, interval_s / GRADE_CORRELATION_S) if grade_sigma else 0.0
    return up_ecef, variance, share / variance


@lru_cache(maxsize=256)
def _widths(count: int, long: tuple[float, ...], short: tuple[float, ...]) -> tuple[Floats, Floats]:
    counts = (count, count, count, 1)
    return np.repeat(np.square(long), counts), np.repeat(np.square(short), counts)

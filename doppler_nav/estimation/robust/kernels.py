"""The robust filter's arithmetic over the signals of an epoch. Its callers hold the constants.

Arrays of shape (3, signals) have one row per kind of measurement: CODE, RATE and PHASE.
"""

import math

import numpy as np

from doppler_nav.estimation.robust.state import CLOCK, CLOCK_STEP, DRIFT, VEL
from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.native import kernel

CODE, RATE, PHASE = range(3)


@kernel
def median(values: Floats, chosen: Bools, at_least: int, /) -> float:
    """Of the chosen values that are not NaN; NaN if they are too few."""
    known: list[float] = sorted(values[chosen & (values == values)].tolist())
    count = len(known)
    return 0.5 * (known[count // 2] + known[(count - 1) // 2]) if count >= at_least else math.nan


@kernel
def variances(
    cn0_dbhz: Floats,
    sin_elevation: Floats,
    phase_m: Floats,
    unsteady: Bools,
    added_code_m2: Floats,
    level_dbhz: float,
    scales: Floats,
    shape: Floats,
    /,
) -> Floats:
    """Each measurement's variance, from how far its C/N0 is below ``level_dbhz``.

    By kind, the rows of ``scales`` are the factors on the weak-signal term and on the whole; and
    those of ``shape`` are the term's growth per dB, the steady term, the factor without lock, and
    the least sine of elevation to divide by.
    """
    weak, whole = scales[:, :, None]
    growth, steady, unlocked, least_sine = shape[:, :, None]
    variance: Floats = whole * (weak * np.exp(growth * (level_dbhz - cn0_dbhz)) + steady)
    locked = np.isfinite(phase_m) & ~unsteady
    variance *= np.where(locked, 1.0, unlocked) / np.maximum(sin_elevation, least_sine)
    variance[CODE] += added_code_m2
    return variance


@kernel
def implied_clocks(
    pseudorange_m: Floats,
    range_rate_mps: Floats,
    range_m: Floats,
    ionosphere_m: Floats,
    rate_at_rest_mps: Floats,
    los_ecef: Floats,
    mean: Floats,
    bias_index: Ints,
    /,
) -> tuple[Floats, Floats]:
    """What each pseudorange makes of the clock, and each range rate of the drift."""
    clock_m = pseudorange_m - range_m - ionosphere_m - mean[bias_index]
    return clock_m, range_rate_mps - rate_at_rest_mps + los_ecef.dot(mean[VEL])


@kernel
def innovations(
    clock_m: Floats,
    drift_mps: Floats,
    clock_step_m: Floats,
    mean: Floats,
    variance: Floats,
    eligible: Bools,
    use_code: Bools,
    /,
) -> tuple[Floats, Floats, Bools]:
    """Innovation and precision, both 0 where there is nothing to use; and where there is."""
    predicted = mean[[CLOCK, DRIFT, CLOCK_STEP], None]
    innovation = np.array((clock_m, drift_mps, clock_step_m)) - predicted
    valid = np.isfinite(innovation) & eligible
    valid[CODE] &= use_code
    return np.where(valid, innovation, 0.0), valid / variance, valid


@kernel
def weights(
    precision: Floats, sat: Ints, suspicion: Floats, factors: Floats, shared_band: float, /
) -> Floats:
    """By kind, the rows of ``factors`` are the share of new evidence, and the cost of suspicion."""
    share, cost = factors[:, :, None]
    weight: Floats = precision * share / (1.0 + cost * suspicion)
    weight[CODE, np.bincount(sat)[sat] > 1] *= shared_band
    return weight


@kernel
def blended(old: Floats, kept: float, new: Floats, most: float, /) -> Floats:
    """A running mean of values that are capped."""
    return kept * old + (1.0 - kept) * np.minimum(new, most)


@kernel
def misfits(residual: Floats, precision: Floats, limits: Floats, /) -> tuple[Floats, Bools, Floats]:
    """Squared residuals over their variances; which measurements fit; and five sums by kind.

    By kind, the rows of ``limits`` are the squared sigmas that still fit, the variance added for
    that test, and the variance up to which a vote is whole. The sums are those of ``lock.Census``.
    """
    sigmas2, added, whole_vote = limits[:, :, None]
    squared = residual * residual
    misfit = squared * precision
    valid = precision > 0.0
    fits = valid & (misfit < sigmas2 * (1.0 + added * precision))
    votes, say = np.minimum(precision * whole_vote, 1.0), np.sqrt(precision)
    sums = np.array((valid, votes, votes * fits, say, say * (misfit > 1.0))).sum(axis=2)
    return misfit, fits, sums.T

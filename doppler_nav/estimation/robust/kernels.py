"""The robust filter's arithmetic over the signals of an epoch. Its callers hold the constants.

Arrays of shape (3, signals) have one row per kind of measurement: CODE, RATE and PHASE.
"""

import math

import numpy as np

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
    deficit_db: Floats,
    sin_elevation: Floats,
    locked: Bools,
    added_code_m2: Floats,
    scales: Floats,
    shape: Floats,
    /,
) -> Floats:
    """Each measurement's variance, from how far its C/N0 is below the reference.

    By kind, the rows of ``scales`` are the factors on the weak-signal term and on the whole; and
    those of ``shape`` are the term's growth per dB, the steady term, the factor without lock, and
    the least sine of elevation to divide by.
    """
    weak, whole = scales[:, :, None]
    growth, steady, unlocked, least_sine = shape[:, :, None]
    variance: Floats = whole * (weak * np.exp(growth * deficit_db) + steady)
    variance *= np.where(locked, 1.0, unlocked) / np.maximum(sin_elevation, least_sine)
    variance[CODE] += added_code_m2
    return variance


@kernel
def departures(
    now: Floats, last: Floats, column: Ints, lock_lost: Bools, interval_s: float, /
) -> Floats:
    """Code and carrier against the integral of the range rate; and the step of the carrier excess.

    The rows of ``now`` and ``last`` are pseudorange, range rate, carrier, the carrier's excess
    over the modelled range, and its half-cycle flag. ``column`` finds each signal in ``last``.
    The carrier's departure is NaN where the receiver says that it may have slipped.
    """
    last = last.take(column, axis=1)
    code_m, _, carrier_m, excess_m, half_cycles = now - last
    moved_m = (now[1] + last[1]) * (0.5 * interval_s)
    carrier_m[lock_lost | (half_cycles != 0.0)] = np.nan
    return np.array((code_m - moved_m, carrier_m - moved_m, excess_m))


@kernel
def without_slips(
    step_m: Floats,
    departure_m: Floats,
    rate_variance: Floats,
    common_m: float,
    gate_m2: float,
    variance_factor: float,
    /,
) -> Floats:
    """``step_m``, or NaN where the carrier's own departure is outside the gate."""
    inside = (departure_m - common_m) ** 2 < gate_m2 + variance_factor * rate_variance
    return np.where(inside, step_m, np.nan)


@kernel
def innovations(
    measured: Floats, predicted: Floats, variance: Floats, eligible: Bools, use_code: Bools, /
) -> tuple[Floats, Floats, Bools]:
    """Innovation and precision, both 0 where there is nothing to use; and where there is."""
    innovation = measured - predicted[:, None]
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

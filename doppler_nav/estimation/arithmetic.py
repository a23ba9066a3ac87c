"""Plain sums that the estimators need often."""

import math

import numpy as np

from doppler_nav.gnss.arrays import Bools, Floats
from doppler_nav.native import kernel


@kernel
def median(values: Floats, chosen: Bools, at_least: int, /) -> float:
    """Of the chosen values that are not NaN; NaN if they are too few."""
    known: list[float] = sorted(values[chosen & (values == values)].tolist())
    count = len(known)
    return 0.5 * (known[count // 2] + known[(count - 1) // 2]) if count >= at_least else math.nan


@kernel
def rotated(covariance: Floats, rotation: Floats, /) -> Floats:
    """Of size 3. The result is symmetric to the last bit, as some consumers insist."""
    result: Floats = rotation.dot(covariance).dot(rotation.T)
    result[1, 0], result[2, 0], result[2, 1] = result[0, 1], result[0, 2], result[1, 2]
    return result


@kernel
def chi2(offset: Floats, covariance: Floats, /) -> float:
    """Of size 3: the offset's squared length, in sigmas."""
    return float(offset.dot(np.linalg.solve(covariance, offset)))


@kernel
def sparse_product(sparse: Floats, dense: Floats, /) -> Floats:
    """Of two matrices, the first of which is mostly zeros."""
    product: Floats = sparse.dot(dense)
    return product


@kernel
def triangle_inverse(lower: Floats, /) -> Floats:
    """Of a small lower triangular matrix."""
    return np.linalg.inv(lower)

"""The measurement update: iterated reweighting, solved in the state's dimension."""

from __future__ import annotations

import numpy as np

from doppler_nav.gnss.arrays import Floats, Ints
from doppler_nav.native import kernel


@kernel
def reweighted_update(
    covariance: Floats,
    response: Floats,
    los_ecef: Floats,
    bias_index: Ints,
    innovation: Floats,
    variance: Floats,
    weight: Floats,
    grade: Floats,
    widths: Floats,
    max_spread: float,
    annealing: float,
    rounds: int,
    response_column: Ints,
    ionosphere_m: Floats,
    lasting: Floats,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A Kalman update with Cauchy weights.

    ``innovation``, ``variance`` and ``weight`` have shape (3, signals): code, range rate and
    carrier step. A measurement without weight has no effect. ``grade`` is one more, of the
    velocity: its direction, innovation, variance and weight.

    ``widths`` (2, 4) gives, for each of those four kinds, the positive and the negative residual
    that halves a weight, in sigmas. That sigma first includes the prediction's own spread, which
    shrinks by ``annealing`` each round. So the update settles on the majority rather than on
    whatever is near the prediction.

    The last three arguments describe the pseudoranges' lasting errors: see ``confidence``. The
    first four values of ``lasting`` are the terms of each one's own, and the fifth is the share of
    the ionosphere that all have in common.

    Returns the correction, the residuals, the new covariance, the inverse of the old one, and the
    new response.
    """
    count = len(los_ecef)
    design = _design(los_ecef, bias_index, grade[:3], len(covariance))
    innovation, variance, weight = (
        np.append(values, last) for values, last in zip((innovation, variance, weight), grade[3:])
    )
    long_width2, short_width2 = np.repeat(widths * widths, (count, count, count, 1), axis=1)
    prior_information = np.linalg.inv(covariance)
    spread = np.minimum((design.dot(covariance) * design).sum(axis=1), max_spread)
    residual = innovation
    for _ in range(rounds):
        tolerance = np.where(residual > 0.0, long_width2, short_width2) * (variance + spread)
        weighted = design.T * (weight / (1.0 + residual * residual / tolerance))
        information = prior_information + weighted.dot(design)
        correction = np.linalg.solve(information, weighted.dot(innovation))
        residual = innovation - design.dot(correction)
        spread = spread * annealing
    covariance = np.linalg.inv(information)

    lasting_m = np.zeros((count, response.shape[1]))
    constant_m2, of_variance, of_ionosphere, of_residual, shared = lasting.tolist()
    own_m2 = constant_m2 + of_variance * variance[:count] + (of_ionosphere * ionosphere_m) ** 2
    own_m2 += of_residual * residual[:count] ** 2
    lasting_m[:, 0] = shared * ionosphere_m
    lasting_m[np.arange(count), response_column] = np.sqrt(own_m2)
    response = covariance.dot(prior_information.dot(response) + weighted[:, :count].dot(lasting_m))
    covariance = 0.5 * (covariance + covariance.T)
    return correction, residual[:-1].reshape(3, count), covariance, prior_information, response


def _design(los_ecef: Floats, bias_index: Ints, up_ecef: Floats, states: int) -> Floats:
    """Eq. 15-17, for the state of ``state.py``: each kind sees its own four states."""
    count = len(los_ecef)
    design = np.zeros((3 * count + 1, states))
    for kind in range(3):
        block = design[kind * count : (kind + 1) * count, 4 * kind : 4 * kind + 4]
        block[:, :3], block[:, 3] = -los_ecef, 1.0
    design[np.arange(count), bias_index] = 1.0
    design[-1, 4:7] = up_ecef
    return design

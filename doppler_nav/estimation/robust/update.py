"""The measurement update: iterated reweighting, solved in the state's dimension."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.robust.state import State
from doppler_nav.gnss.arrays import Floats

# The tolerance starts as wide as the prediction is uncertain and narrows by this factor each
# round, so that the update settles on the majority rather than on whatever is near the prediction.
ANNEALING = 0.1
ROUNDS = 3
_GENTLE_ANNEALING = 0.35  # with an uncertain position the majority is still to be found
_GENTLE_ROUNDS = 10


class Rows(NamedTuple):
    """Linearised measurements. One with no weight has no effect."""

    design: Floats
    innovation: Floats
    variance: Floats
    weight: Floats  #: of a residual of zero
    width_long: Floats  #: squared residual, in variances, that halves the weight: if positive,
    width_short: Floats  #: and if negative


class Updated(NamedTuple):
    correction: Floats
    residual: Floats
    prior_information: Floats


def update(state: State, rows: Rows, lasting: Floats, reweight: bool, gentle: bool) -> Updated:
    """Apply the rows with Cauchy weights.

    ``lasting`` says how the first rows depend on the errors of ``state.response``.
    """
    design, innovation = rows.design, rows.innovation
    prior_information = np.linalg.inv(state.covariance)
    spread = (design.dot(state.covariance) * design).dot(np.ones(len(state.mean)))
    annealing, rounds = (_GENTLE_ANNEALING, _GENTLE_ROUNDS) if gentle else (ANNEALING, ROUNDS)
    residual, weight = innovation, rows.weight
    for remaining in reversed(range(rounds if reweight else 1)):
        if reweight:
            width = np.where(residual > 0.0, rows.width_long, rows.width_short)
            tolerance = width * (rows.variance + spread)
            weight = rows.weight * tolerance / (tolerance + residual * residual)
            spread = spread * annealing
        weighted = design.T * weight
        information = prior_information + weighted.dot(design)
        if remaining:
            correction = np.linalg.solve(information, weighted.dot(innovation))
        else:
            covariance = np.linalg.inv(information)
            correction = covariance.dot(weighted.dot(innovation))
        residual = innovation - design.dot(correction)
    state.mean = state.mean + correction
    state.covariance = 0.5 * (covariance + covariance.T)
    pull = prior_information.dot(state.response) + weighted[:, : len(lasting)].dot(lasting)
    state.response = covariance.dot(pull)
    return Updated(correction, residual, prior_information)


def pull_to_zero(state: State, indices: list[int], variance: Floats) -> None:
    """An ordinary Kalman update which says that these states are zero."""
    shared = state.covariance.take(indices, axis=0)
    gain = np.linalg.solve(shared.take(indices, axis=1) + np.diag(variance), shared).T
    state.mean = state.mean - gain.dot(state.mean[indices])
    state.response = state.response - gain.dot(state.response.take(indices, axis=0))
    covariance = state.covariance - gain.dot(shared)
    state.covariance = 0.5 * (covariance + covariance.T)

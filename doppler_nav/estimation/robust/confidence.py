"""The covariance that is published.

The filter's own covariance covers noise that averages out. Errors of orbits, of the ionosphere
model and of steady reflections do not. Each satellite has one such lasting error, and all share
one more; the state's response to each is carried through every update, and their sum is added
here. They do not change the gains.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from doppler_nav.estimation.estimate import MIN_SATELLITES
from doppler_nav.estimation.robust.state import POS, VEL
from doppler_nav.gnss.arrays import Floats
from doppler_nav.native import kernel

# A satellite's own lasting error.
SATELLITE_SIGMA_M = 0.7  # broadcast orbit, clock and group delay
IONOSPHERE_SHARE = 0.08  # of its modelled delay
MULTIPATH_SHARE = 0.3  # of its pseudorange's variance
# What shows of a reflection is its residual, and the position has swallowed more. This, on the
# squared residual, is what makes the covariance grow in a canyon.
RESIDUAL_FACTOR = 5.0
# Four satellites leave no residuals to show one. This sigma falls with the square of the spares.
UNCHECKED_SIGMA_M = 10.0

# The shared one: by how much the whole ionosphere model is off, with coefficients and without.
BROADCAST_IONOSPHERE_ERROR = 0.3
FALLBACK_IONOSPHERE_ERROR = 0.7

# Weights that are chosen from the residuals make the filter's covariance look better than it is.
POSITION_INFLATION = 1.5
VELOCITY_INFLATION = 3.5
START_INFLATION = 3.0  # on the lasting part: one place's reflections can all agree on a wrong fix

VELOCITY_FLOOR_MPS = 0.015  # orbit, clock and ionosphere rates, and multipath at rest
SWAY_SHARE = 0.002  # of the speed: the antenna's own motion on a sprung vehicle
DOPPLER_LAG_S = 0.07  # tracking loops trail an acceleration by about this
ACCELERATION_MEMORY_S = 1.0

_IDENTITY = np.eye(3)


@lru_cache(maxsize=256)
def lasting_errors(broadcast: bool, satellites: int) -> Floats:
    """The ``lasting`` of ``update.reweighted_update``. Callers must not change it."""
    unchecked_m = UNCHECKED_SIGMA_M / (1 + max(satellites - MIN_SATELLITES, 0)) ** 2
    constant_m2 = SATELLITE_SIGMA_M**2 + unchecked_m**2
    shared = BROADCAST_IONOSPHERE_ERROR if broadcast else FALLBACK_IONOSPHERE_ERROR
    return np.array((constant_m2, MULTIPATH_SHARE, IONOSPHERE_SHARE, RESIDUAL_FACTOR, shared))


def lasting_position_m2(response_ecef_m: Floats, youth: float) -> Floats:
    covariance: Floats = response_ecef_m.dot(response_ecef_m.T)
    return covariance * (1.0 + (START_INFLATION - 1.0) * youth) if youth else covariance


class VelocityFloor:
    """The variance of each axis of the velocity that no number of satellites removes."""

    def __init__(self) -> None:
        self._acceleration_mps2 = [0.0, 0.0, 0.0]

    def variance(self, speed_mps: float, change_mps: list[float], interval_s: float) -> float:
        share = min(1.0, interval_s / ACCELERATION_MEMORY_S)
        self._acceleration_mps2 = [
            mean + share * (change / interval_s - mean)
            for mean, change in zip(self._acceleration_mps2, change_mps)
        ]
        lag_mps = DOPPLER_LAG_S * math.hypot(*self._acceleration_mps2)
        return VELOCITY_FLOOR_MPS**2 + (SWAY_SHARE * speed_mps) ** 2 + lag_mps**2


def stated(
    covariance: Floats, lasting_m2: Floats, floor_m2ps2: float, enu_from_ecef: Floats
) -> tuple[Floats, Floats]:
    """The ENU covariances of position and of velocity, for one of the state."""
    return (
        widened(covariance[POS, POS], POSITION_INFLATION, lasting_m2, 1.0, enu_from_ecef),
        widened(covariance[VEL, VEL], VELOCITY_INFLATION, _IDENTITY, floor_m2ps2, enu_from_ecef),
    )


@kernel
def widened(
    own: Floats, own_factor: float, added: Floats, added_factor: float, rotation: Floats, /
) -> Floats:
    """The weighted sum, rotated. It is symmetric to the last bit, as some consumers insist."""
    rotated: Floats = rotation.dot(own_factor * own + added_factor * added).dot(rotation.T)
    rotated[1, 0], rotated[2, 0], rotated[2, 1] = rotated[0, 1], rotated[0, 2], rotated[1, 2]
    return rotated

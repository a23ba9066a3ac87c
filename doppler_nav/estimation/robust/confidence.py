"""The covariance that is published.

The filter's own covariance covers noise that averages out. Errors of orbits, of the ionosphere
model and of steady reflections do not: the state's response to each is carried through every
update, and their sum is added here. They do not change the gains.
"""

from __future__ import annotations

import math

import numpy as np

from doppler_nav.gnss.arrays import Floats, Ints

SATELLITE_SIGMA_M = 0.8  # broadcast orbit, clock and group delay, and the local ionosphere
LASTING_MULTIPATH_SHARE = 0.3  # of a pseudorange's variance
IONOSPHERE_SHARE = 0.08  # of a satellite's modelled delay, apart from the error that all share
# The share by which the model as a whole is off: with broadcast coefficients, and without.
BROADCAST_IONOSPHERE_ERROR = 0.3
FALLBACK_IONOSPHERE_ERROR = 0.7

# Weights that are chosen from the residuals make the filter's covariance look better than it is.
POSITION_INFLATION = 2.0
VELOCITY_INFLATION = 2.0
VELOCITY_FLOOR_MPS = 0.02
SWAY_SHARE = 0.005  # of the speed: the antenna's own motion on a sprung vehicle
DOPPLER_LAG_S = 0.1  # tracking loops trail an acceleration by about this

_HORIZONTAL_AND_UP = np.eye(3)


def lasting_errors(
    code_variance_m2: Floats, ionosphere_m: Floats, broadcast: bool, column: Ints, columns: int
) -> Floats:
    """How far each lasting error, at one sigma, moves each pseudorange."""
    own_m2 = LASTING_MULTIPATH_SHARE * code_variance_m2 + (IONOSPHERE_SHARE * ionosphere_m) ** 2
    lasting = np.zeros((len(column), columns))
    lasting[np.arange(len(column)), column] = np.sqrt(own_m2 + SATELLITE_SIGMA_M**2)
    share = BROADCAST_IONOSPHERE_ERROR if broadcast else FALLBACK_IONOSPHERE_ERROR
    lasting[:, 0] = share * ionosphere_m
    return lasting


def in_enu(covariance_ecef: Floats, enu_from_ecef: Floats, inflation: float) -> Floats:
    rotated: Floats = enu_from_ecef.dot(covariance_ecef).dot(enu_from_ecef.T)
    return (rotated + rotated.T) * (0.5 * inflation)


def lasting_position_m2(response_ecef_m: Floats, enu_from_ecef: Floats) -> Floats:
    response_enu_m = enu_from_ecef.dot(response_ecef_m)
    covariance: Floats = response_enu_m.dot(response_enu_m.T)
    return covariance


def unmodelled_velocity_m2ps2(speed_mps: float, acceleration_mps2: float) -> Floats:
    sigma_mps = math.hypot(
        VELOCITY_FLOOR_MPS, SWAY_SHARE * speed_mps, DOPPLER_LAG_S * acceleration_mps2
    )
    return sigma_mps**2 * _HORIZONTAL_AND_UP

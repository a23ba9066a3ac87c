"""The paper's weights, variances and transition, one function each."""

import numpy as np

from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss.arrays import Floats

_MIN_SIN_ELEVATION = 1e-3  # keeps 1 / sin(e) finite for signals that a mask then drops


def doppler_weight(elevation_rad: Floats, cn0_dbhz: Floats) -> Floats:
    """Eq. 7-9: the weight of a range rate in least squares."""
    by_elevation = np.where(elevation_rad > np.radians(30.0), 1.0, 1.8 * np.sin(elevation_rad))
    by_strength = np.where(cn0_dbhz < 30.0, 0.0, (cn0_dbhz / 50.0) ** 2)
    weight: Floats = np.maximum(by_elevation, 0.0) * by_strength
    return weight


def variance_factor(elevation_rad: Floats, cn0_dbhz: Floats) -> Floats:
    """Eq. 19-21: what multiplies the variances of Eq. 22."""
    sin_elevation = np.maximum(np.sin(elevation_rad), _MIN_SIN_ELEVATION)
    by_elevation = np.where(elevation_rad > np.radians(50.0), 1.0, 1.0 / sin_elevation)
    factor: Floats = by_elevation * 4.0 * 50.0 / np.maximum(cn0_dbhz, 1.0)
    return factor


def azimuth_factor(azimuth_rad: Floats, settings: Settings) -> Floats:
    """Eq. 25."""
    from_north_deg = np.abs((np.degrees(azimuth_rad) + 180.0) % 360.0 - 180.0)
    factor = np.ones(len(azimuth_rad))
    factor[180.0 - from_north_deg <= settings.south_sector_deg] = settings.south_factor
    factor[from_north_deg <= settings.north_sector_deg] = settings.north_factor
    return factor


def transition(interval_s: float, size: int = 8) -> Floats:
    """Eq. 18. States after the paper's eight are constants."""
    matrix = np.eye(size)
    matrix[:4, 4:8] = interval_s * np.eye(4)
    return matrix


def smoothed_position(
    last_pos_m: Floats, last_vel_mps: Floats, vel_mps: Floats, interval_s: float
) -> Floats:
    """Eq. 23."""
    return last_pos_m + 0.5 * (last_vel_mps + vel_mps) * interval_s

"""The true ionosphere: a thin shell. It shares no code with the solver's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.records import Ionosphere
from doppler_nav.gnss.signals import BEIDOU, GPS, QZSS, SPEED_OF_LIGHT_MPS
from doppler_nav.gnss.time import DAY_S

_ALPHA = (16 * 2.0**-30, 3 * 2.0**-27, -(2.0**-24), -2 * 2.0**-24)
_BETA = (56 * 2.0**11, 8 * 2.0**14, -(2.0**16), -6 * 2.0**16)
#: What the satellites broadcast: a day of moderate solar activity.
BROADCAST = {
    GPS: Ionosphere(GPS, _ALPHA, _BETA),
    QZSS: Ionosphere(QZSS, _ALPHA, _BETA),
    BEIDOU: Ionosphere(BEIDOU, (20 * 2.0**-30, 0.0, -(2.0**-24), 0.0), (62 * 2.0**11, 0, 0, 0)),
}

_EARTH_OVER_SHELL = 6371.0 / (6371.0 + 350.0)
# What GPS's model assumes (IS-GPS-200, Figure 20-4); its geomagnetic pole is at 78.3° N, 291° E.
_NIGHT_S, _PEAK_LOCAL_TIME_S, _LEAST_PERIOD_S = 5e-9, 50400.0, 72000.0
_MAGNETIC_POLE = np.array([0.0727, -0.1893, 0.9792])
_TWILIGHT = 0.05  # rounds off dawn and dusk, where that model steps by a decimetre
_DRIFT_RADPS = math.tau / DAY_S


@dataclass(frozen=True)
class IonosphereError:
    """The vertical delay on L1 less that of GPS's broadcast model.

    Slopes are by degree of arc from the vehicle to where the signal pierces the shell.
    """

    level_m: float = 0.7
    north_m_per_deg: float = -0.03
    east_m_per_deg: float = 0.015
    #: Of the level, at the start. It swings with a period of a day, so that it stays bounded.
    drift_m_per_h: float = 0.2
    patches_m: float = 0.15  #: the standard deviation of each satellite's own part

    def vertical_m(self, time_s: Floats, east_deg: Floats, north_deg: Floats) -> Floats:
        """Without the patches. Times are seconds from the start."""
        drift_m = self.drift_m_per_h / 3600 * np.sin(_DRIFT_RADPS * time_s) / _DRIFT_RADPS
        tilt_m = self.east_m_per_deg * east_deg + self.north_m_per_deg * north_deg
        vertical_m: Floats = self.level_m + drift_m + tilt_m
        return vertical_m


class PiercePoints:
    """Where lines of sight cross the shell. ``sight_enu`` holds unit vectors in its last axis."""

    def __init__(self, sight_enu: Floats, enu_from_ecef: Floats) -> None:
        east, north, up = np.moveaxis(sight_enu, -1, 0)
        zenith_rad = np.arccos(np.clip(up, 0.0, 1.0))
        zenith_at_shell_rad = np.arcsin(_EARTH_OVER_SHELL * np.sin(zenith_rad))
        arc_rad, azimuth_rad = zenith_rad - zenith_at_shell_rad, np.arctan2(east, north)
        east, north = np.sin(azimuth_rad), np.cos(azimuth_rad)
        self.slant_over_vertical: Floats = 1 / np.cos(zenith_at_shell_rad)
        self.east_deg: Floats = np.degrees(arc_rad) * east
        self.north_deg: Floats = np.degrees(arc_rad) * north
        up_enu = np.stack([np.sin(arc_rad) * east, np.sin(arc_rad) * north, np.cos(arc_rad)], -1)
        self._up_ecef = up_enu @ enu_from_ecef

    def modelled_vertical_m(self, tow_s: Floats) -> Floats:
        """The day that the broadcast coefficients describe, made smooth."""
        lon_rad = np.arctan2(self._up_ecef[..., 1], self._up_ecef[..., 0])
        magnetic_semicircles = np.arcsin(self._up_ecef @ _MAGNETIC_POLE) / math.pi
        amplitude_s = np.maximum(np.polyval(_ALPHA[::-1], magnetic_semicircles), 0.0)
        period_s = np.maximum(np.polyval(_BETA[::-1], magnetic_semicircles), _LEAST_PERIOD_S)
        local_s = tow_s + DAY_S * lon_rad / math.tau
        since_peak_s = (local_s - _PEAK_LOCAL_TIME_S + DAY_S / 2) % DAY_S - DAY_S / 2
        daylight = np.cos(np.minimum(math.tau * np.abs(since_peak_s) / period_s, math.pi))
        daylight = _TWILIGHT * np.logaddexp(0.0, daylight / _TWILIGHT)
        vertical_m: Floats = SPEED_OF_LIGHT_MPS * (_NIGHT_S + amplitude_s * daylight)
        return vertical_m

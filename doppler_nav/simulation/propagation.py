"""What happens to a signal between the satellite and the antenna."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.atmosphere import ionosphere_delay_m, troposphere_delay_m
from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.records import AnyEphemeris, Ionosphere
from doppler_nav.gnss.signals import BEIDOU, GPS, NUM_SATS, QZSS, SPEED_OF_LIGHT_MPS
from doppler_nav.simulation.drive import Drive
from doppler_nav.simulation.scenario import Scenario
from doppler_nav.simulation.wander import Wander

#: The simulation advances in blocks of this length. Within one, each orbit is a cubic.
BLOCK_S = 30.0
_NODES = np.linspace(0.0, 1.0, 4)
_FIT = np.linalg.inv(np.vander(_NODES))

_ALPHA = (16 * 2.0**-30, 3 * 2.0**-27, -(2.0**-24), -2 * 2.0**-24)
_BETA = (56 * 2.0**11, 8 * 2.0**14, -(2.0**16), -6 * 2.0**16)
#: What the satellites broadcast: a day of moderate solar activity.
IONOSPHERE = {
    GPS: Ionosphere(GPS, _ALPHA, _BETA),
    QZSS: Ionosphere(QZSS, _ALPHA, _BETA),
    BEIDOU: Ionosphere(BEIDOU, (20 * 2.0**-30, 0.0, -(2.0**-24), 0.0), (62 * 2.0**11, 0, 0, 0)),
}
# Standard deviations of the true delay over the modelled one: all over the sky, and by satellite.
_IONOSPHERE_ERROR, _IONOSPHERE_PATCHINESS, _TROPOSPHERE_ERROR = 0.15, 0.03, 0.02


class Paths(NamedTuple):
    """Shape (times, satellites)."""

    range_m: Floats  #: with the troposphere and the satellite's clock
    ionosphere_m: Floats  #: on L1
    elevation_rad: Floats


class Propagation:
    def __init__(self, scenario: Scenario, drive: Drive) -> None:
        self._scenario, self._drive = scenario, drive
        self._weather = Wander(scenario.random("weather"), 2, 4 * 3600, 24 * 3600)
        self._patches = Wander(scenario.random("ionosphere"), NUM_SATS, 1200, 7200)

    def fit(self, ephemerides: list[AnyEphemeris], start_s: float) -> Floats:
        """Cubics for one block, highest power first: shape (4, satellites, 6).

        The last axis holds position, delay (troposphere less clock), ionosphere and elevation.
        """
        drive, sats = self._drive, [one.sat for one in ephemerides]
        time_s = start_s + BLOCK_S * _NODES
        since_toe_s = time_s[:, None] + [self._scenario.start.since(one.toe) for one in ephemerides]
        states = satellite_states(ephemerides * len(_NODES), since_toe_s.ravel())
        pos_m = states.pos_ecef_m.reshape(len(_NODES), -1, 3)
        east, north, up = np.moveaxis((pos_m - drive.origin_ecef_m) @ drive.enu_from_ecef.T, 2, 0)
        azimuth_rad, elevation_rad = np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))

        place = (drive.lat_rad, drive.lon_rad)
        ionosphere_m = np.array([
            ionosphere_delay_m(IONOSPHERE[GPS], self._scenario.start.tow_s + seconds, *place, *seen)
            for seconds, *seen in zip(time_s, azimuth_rad, elevation_rad)
        ])  # fmt: skip
        ionosphere_m *= 1 + _IONOSPHERE_ERROR * self._weather(time_s, [0])
        ionosphere_m *= 1 + _IONOSPHERE_PATCHINESS * self._patches(time_s, sats)
        delay_m = troposphere_delay_m(drive.lat_rad, self._scenario.height_m, elevation_rad)
        delay_m *= 1 + _TROPOSPHERE_ERROR * self._weather(time_s, [1])
        delay_m -= SPEED_OF_LIGHT_MPS * states.clock_bias_s.reshape(delay_m.shape)
        return np.tensordot(_FIT, np.dstack([pos_m, delay_m, ionosphere_m, elevation_rad]), 1)

    def paths(self, cubics: Floats, start_s: float, within_s: Floats) -> Paths:
        """For signals that arrive ``within_s`` after the start of the block."""
        antenna_m = self._drive.pos_ecef_m(start_s + within_s)[:, None]
        powers = np.vander(within_s / BLOCK_S, len(_NODES))
        values = np.tensordot(powers, cubics, 1)
        slopes = cubics[:-1, :, :3] * np.array([3.0, 2.0, 1.0])[:, None, None] / BLOCK_S
        pos_m, vel_mps = values[..., :3], np.tensordot(powers[:, 1:], slopes, 1)
        range_m = np.linalg.norm(pos_m - antenna_m, axis=2)
        for _ in range(2):
            # Back along the orbit by the time of flight, during which the Earth turns.
            flight_s = range_m / SPEED_OF_LIGHT_MPS
            x, y, z = np.moveaxis(pos_m - vel_mps * flight_s[..., None], 2, 0)
            turn_rad = EARTH_RATE_RADPS * flight_s
            sent_m = np.dstack([x + turn_rad * y, y - turn_rad * x, z])
            range_m = np.linalg.norm(sent_m - antenna_m, axis=2)
        return Paths(range_m + values[..., 3], values[..., 4], values[..., 5])


def lowest_elevation_rad(cubics: Floats) -> Floats:
    """Of each satellite, at the two ends of the block."""
    lowest_rad: Floats = np.minimum(cubics[-1, :, 5], cubics[:, :, 5].sum(axis=0))
    return lowest_rad

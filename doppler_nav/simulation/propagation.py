"""What happens to a signal between the satellite and the antenna."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.atmosphere import troposphere_delay_m
from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.records import AnyEphemeris
from doppler_nav.gnss.signals import NUM_SATS, SPEED_OF_LIGHT_MPS
from doppler_nav.simulation.drive import Drive
from doppler_nav.simulation.ionosphere import PiercePoints
from doppler_nav.simulation.scenario import Scenario
from doppler_nav.simulation.sun_and_moon import sun_and_moon_ecef_m, tide_ecef_m
from doppler_nav.simulation.wander import Wander

#: The simulation advances in blocks of this length. Within one, each orbit is a cubic.
BLOCK_S = 30.0
_NODES = np.linspace(0.0, 1.0, 4)
_FIT = np.linalg.inv(np.vander(_NODES))

_TROPOSPHERE_ERROR = 0.02  # the standard deviation of the true delay over the modelled one
_SHAPIRO_M = 8.87e-3  # 2 GM / c²
# What each cubic describes, after the three coordinates of the position.
_DELAY, _IONOSPHERE, _ELEVATION, _WIND_UP = range(3, 7)


class Paths(NamedTuple):
    """Shape (times, satellites)."""

    range_m: Floats  #: with the troposphere, the tide and the satellite's clock
    ionosphere_m: Floats  #: on L1
    elevation_rad: Floats
    wind_up_cycles: Floats


class Propagation:
    def __init__(self, scenario: Scenario, drive: Drive) -> None:
        self._scenario, self._drive = scenario, drive
        self._weather = Wander(scenario.random("weather"), 2, 4 * 3600, 24 * 3600)
        self._patches = Wander(scenario.random("ionosphere"), NUM_SATS, 1200, 7200)
        self._wind_up_rad = np.zeros(NUM_SATS)  # at the end of the latest block

    def fit(self, ephemerides: list[AnyEphemeris], start_s: float) -> Floats:
        """Cubics for the next block, highest power first: shape (4, satellites, quantities)."""
        scenario, drive, sats = self._scenario, self._drive, [one.sat for one in ephemerides]
        time_s = start_s + BLOCK_S * _NODES
        since_toe_s = time_s[:, None] + [scenario.start.since(one.toe) for one in ephemerides]
        states = satellite_states(ephemerides * len(_NODES), since_toe_s.ravel())
        pos_m = states.pos_ecef_m.reshape(len(_NODES), -1, 3)
        sight = _unit(pos_m - drive.origin_ecef_m)
        sight_enu = sight @ drive.enu_from_ecef.T
        elevation_rad = np.arcsin(np.clip(sight_enu[..., 2], -1.0, 1.0))
        sun_m, moon_m = sun_and_moon_ecef_m(scenario.start, time_s)

        delay_m = troposphere_delay_m(drive.lat_rad, scenario.height_m, elevation_rad)
        delay_m *= 1 + _TROPOSPHERE_ERROR * self._weather(time_s, [1])
        delay_m += _shapiro_m(pos_m, drive.origin_ecef_m)
        delay_m -= SPEED_OF_LIGHT_MPS * states.clock_bias_s.reshape(delay_m.shape)
        if scenario.tide:
            delay_m -= _dot(sight, tide_ecef_m(drive.origin_ecef_m, sun_m, moon_m)[:, None])
        ionosphere_m = self._ionosphere_m(time_s, sats, sight_enu)

        wind_up_rad = _wind_up_rad(pos_m, sight, sun_m, drive.enu_from_ecef)
        wind_up_rad = np.unwrap(np.vstack([self._wind_up_rad[sats], wind_up_rad]), axis=0)[1:]
        self._wind_up_rad[sats] = wind_up_rad[-1]
        values = np.dstack([pos_m, delay_m, ionosphere_m, elevation_rad, wind_up_rad])
        return np.tensordot(_FIT, values, 1)

    def _ionosphere_m(self, time_s: Floats, sats: list[int], sight_enu: Floats) -> Floats:
        error = self._scenario.ionosphere
        points = PiercePoints(sight_enu, self._drive.enu_from_ecef)
        vertical_m = points.modelled_vertical_m(self._scenario.start.tow_s + time_s[:, None])
        vertical_m += error.vertical_m(time_s[:, None], points.east_deg, points.north_deg)
        vertical_m += error.patches_m * self._patches(time_s, sats)
        return vertical_m * points.slant_over_vertical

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
        # Turning an antenna about its axis winds every signal alike, whatever its direction.
        wind_up_rad = values[..., _WIND_UP] - self._drive.turned_rad(start_s + within_s)[:, None]
        return Paths(
            range_m + values[..., _DELAY],
            values[..., _IONOSPHERE],
            values[..., _ELEVATION],
            self._scenario.wind_up * wind_up_rad / math.tau,
        )


def lowest_elevation_rad(cubics: Floats) -> Floats:
    """Of each satellite, at the two ends of the block."""
    elevation = cubics[..., _ELEVATION]
    lowest_rad: Floats = np.minimum(elevation[-1], elevation.sum(axis=0))
    return lowest_rad


def _shapiro_m(pos_m: Floats, place_m: Floats) -> Floats:
    """The delay by the Earth's gravity (IERS Conventions 2010, equation 11.17)."""
    radii_m = np.linalg.norm(pos_m, axis=2) + np.linalg.norm(place_m)
    range_m = np.linalg.norm(pos_m - place_m, axis=2)
    delay_m: Floats = _SHAPIRO_M * np.log((radii_m + range_m) / (radii_m - range_m))
    return delay_m


def _wind_up_rad(pos_m: Floats, sight: Floats, sun_m: Floats, enu_from_ecef: Floats) -> Floats:
    """For an antenna that faces north, and satellites that keep their panels to the Sun.

    The angle between the two effective dipoles: Wu et al., Manuscripta Geodaetica 18, 1993.
    """
    travel, down = -sight, -_unit(pos_m)
    panel_axis = _unit(np.cross(down, sun_m[:, None] - pos_m))
    sunward = np.cross(panel_axis, down)
    north, west = enu_from_ecef[1], -enu_from_ecef[0]
    sent = sunward - travel * _dot(travel, sunward)[..., None] - np.cross(travel, panel_axis)
    received = north - travel * _dot(travel, north)[..., None] + np.cross(travel, west)
    angle_rad: Floats = np.arctan2(_dot(travel, np.cross(sent, received)), _dot(sent, received))
    return angle_rad


def _dot(a: Floats, b: Floats) -> Floats:
    products: Floats = (a * b).sum(axis=-1)
    return products


def _unit(vectors: Floats) -> Floats:
    units: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return units

"""Nominal orbits of the five constellations, and how often each renews its ephemerides."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from doppler_nav.gnss.geodesy import EARTH_RATE_RADPS
from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, sat_number

_GEOSYNCHRONOUS_M = 42164.2e3


class System(NamedTuple):
    issue_interval_s: int
    toe_after_issue_s: int  #: toe less the time at which an issue is first sent
    range_error_m: float  #: typical of its broadcast orbits and clocks
    gm_m3ps2: float = 3.986004418e14
    earth_rate_radps: float = EARTH_RATE_RADPS


SYSTEM = {
    GPS: System(7200, 7200, 0.4, gm_m3ps2=3.986005e14),
    GLONASS: System(1800, 900, 1.3),
    GALILEO: System(600, -600, 0.2),
    BEIDOU: System(3600, 0, 0.6, earth_rate_radps=7.2921150e-5),
    QZSS: System(3600, 3600, 0.5, gm_m3ps2=3.986005e14),
}


class Orbit(NamedTuple):
    """Elements at the start of a day."""

    sat: int
    axis_m: float
    eccentricity: float
    inclination_rad: float
    node_lon_rad: float
    latitude_argument_rad: float


def orbits(day: int) -> list[Orbit]:
    """``day`` counts from the start of GPS time, and shifts the pattern as the real sky shifts."""
    shift_rad = -math.tau * day / 365.25
    beidou_meo = (11, 12, 14, *range(19, 31), *range(32, 38), 41, 42, 43)
    return [
        *_walker(GPS, range(1, 31), 6, 26560e3, 0.008, 55.0, shift_rad),
        *_walker(GLONASS, range(1, 25), 3, 25510e3, 0.001, 64.8, shift_rad + 0.7),
        *_walker(GALILEO, range(1, 25), 3, 29600e3, 0.0003, 56.0, shift_rad + 1.3),
        *_walker(BEIDOU, beidou_meo, 3, 27906e3, 0.0006, 55.0, shift_rad + 1.9),
        *_figure_eight(BEIDOU, (6, 7, 8), 118.0, 0.004, 55.0, shift_rad),
        *_figure_eight(QZSS, (2, 3, 4), 139.0, 0.075, 41.0, shift_rad + 1.0),
        *_figure_eight(BEIDOU, (1,), 144.5, 0.0005, 1.2, shift_rad),
        *_figure_eight(BEIDOU, (2,), 84.0, 0.0005, 1.2, shift_rad + 2.0),
        *_figure_eight(BEIDOU, (3,), 110.5, 0.0005, 1.2, shift_rad + 4.0),
        *_figure_eight(BEIDOU, (59,), 140.0, 0.0005, 1.2, shift_rad + 3.0),
    ]


def glonass_channel(prn: int) -> int:
    """Satellites on opposite sides of a plane share a frequency."""
    plane, slot = divmod(prn - 1, 8)
    return (1, -4, 5, 6, -2, -7, 0, -1, 4, -3, 3, 2)[4 * plane + slot % 4]


def _walker(
    system: int,
    prns: Sequence[int],
    planes: int,
    axis_m: float,
    eccentricity: float,
    inclination_deg: float,
    shift_rad: float,
) -> Iterator[Orbit]:
    """Evenly spaced planes of evenly spaced satellites."""
    for index, prn in enumerate(prns):
        plane, slot = divmod(index, len(prns) // planes)
        node_rad = math.tau * plane / planes + shift_rad
        along_rad = math.tau * (slot * planes + plane) / len(prns) - 2 * shift_rad
        sat = sat_number(system, prn)
        yield Orbit(sat, axis_m, eccentricity, math.radians(inclination_deg), node_rad, along_rad)


def _figure_eight(
    system: int,
    prns: Sequence[int],
    lon_deg: float,
    eccentricity: float,
    inclination_deg: float,
    shift_rad: float,
) -> Iterator[Orbit]:
    """Geosynchronous satellites that follow one another along one ground track."""
    for index, prn in enumerate(prns):
        along_rad = math.tau * index / len(prns) - shift_rad
        shape = (_GEOSYNCHRONOUS_M, eccentricity, math.radians(inclination_deg))
        yield Orbit(sat_number(system, prn), *shape, math.radians(lon_deg) - along_rad, along_rad)

"""The satellites' true orbits and clocks, and the slightly wrong ephemerides that they send."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.orbits import satellite_states
from doppler_nav.gnss.records import AnyEphemeris, Ephemeris, GlonassEphemeris
from doppler_nav.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    SATS_PER_SYSTEM,
    SPEED_OF_LIGHT_MPS,
    SYSTEMS,
    is_beidou_geo,
    sat_number,
)
from doppler_nav.gnss.time import DAY_S, GPS_MINUS_BEIDOU_S, WEEK_S, GpsTime
from doppler_nav.simulation.constellations import SYSTEM, glonass_channel, orbits
from doppler_nav.simulation.scenario import Scenario

_PERIGEE_RAD = math.radians(270.0)  # QZSS's apogee is in the north
_GEO_TILT_RAD = math.radians(5.0)  # BDS-SIS-ICD-B1I-3.0, Table 5-11
_ISSUES = {GALILEO: 128, BEIDOU: 32}  # before the issue of data wraps; others 256
_ERROR_CHANGE = 0.3  # the share of a satellite's error that is new with each issue


class Issue(NamedTuple):
    number: int  #: issues since the start of GPS time
    true: AnyEphemeris  #: joins the issue before it without a step
    broadcast: AnyEphemeris


class Sky:
    """Issues must be asked for in the order of time, give or take one."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        day = scenario.start.week * 7 + int(scenario.start.tow_s // DAY_S)
        self._origin = GpsTime(0, 0.0).plus(day * DAY_S)
        self._orbits = {
            orbit.sat: orbit
            for orbit in orbits(day)
            if SYSTEMS[orbit.sat // SATS_PER_SYSTEM] in scenario.systems
        }
        self.sats = list(self._orbits)
        self.leap_s = scenario.start.leap_s()
        self._issues: dict[int, list[Issue]] = {sat: [] for sat in self.sats}
        self._glonass = {
            sat: self._first_glonass(sat) for sat in self.sats if sat // SATS_PER_SYSTEM == GLONASS
        }

    def behind_gps_s(self, system: int) -> int:
        """GPS time less the time scale on which the system's frames begin."""
        return {BEIDOU: GPS_MINUS_BEIDOU_S, GLONASS: self.leap_s}.get(system, 0)

    def issue(self, sat: int, gps_s: float) -> Issue:
        """The one on the air at this many seconds after the start of GPS time."""
        system = sat // SATS_PER_SYSTEM
        interval_s = SYSTEM[system].issue_interval_s
        toe_after_s = SYSTEM[system].toe_after_issue_s
        number = int((gps_s - self.behind_gps_s(system)) // interval_s)
        for issue in self._issues[sat]:
            if issue.number == number:
                return issue
        toe = GpsTime(0, 0.0).plus(number * interval_s + toe_after_s + self.behind_gps_s(system))
        true = (
            self._glonass_at(sat, toe) if system == GLONASS else self._keplerian(sat, toe, number)
        )
        issue = Issue(number, true, self._with_errors(true, number))
        self._issues[sat] = [issue, *self._issues[sat][:1]]
        return issue

    def _keplerian(self, sat: int, toe: GpsTime, number: int) -> Ephemeris:
        """One orbit with steady rates, referred to this toe (IS-GPS-200, Table 20-IV)."""
        orbit, system, age_s = self._orbits[sat], sat // SATS_PER_SYSTEM, toe.since(self._origin)
        spin_radps = SYSTEM[system].earth_rate_radps
        draw = np.random.default_rng(sat).uniform(-1.0, 1.0, 12).tolist()
        is_geo = is_beidou_geo(sat)
        # A GEO's frame changes with toe, and only an unperturbed orbit is the same in each.
        perturbed = 0.0 if is_geo else (26560e3 / orbit.axis_m) ** 3.5
        delta_n, node_rate, i_rate = (
            4.5e-9 * perturbed,
            -8e-9 * perturbed,
            2e-10 * draw[0] * perturbed,
        )
        motion_radps = math.sqrt(SYSTEM[system].gm_m3ps2 / orbit.axis_m**3) + delta_n
        node_rad = orbit.node_lon_rad + (node_rate - spin_radps) * age_s
        angles = (orbit.inclination_rad + i_rate * age_s, node_rad, _PERIGEE_RAD)
        inclination_rad, node_rad, perigee_rad = _in_geo_frame(*angles) if is_geo else angles
        toe_of_week_s = (toe.tow_s - self.behind_gps_s(system)) % WEEK_S
        return Ephemeris(
            sat=sat,
            toe=toe,
            toc=toe,
            issue=number % _ISSUES.get(system, 256),
            healthy=True,
            accuracy_m=3.12 if system == GALILEO else 2.0,
            sqrt_a_sqrtm=math.sqrt(orbit.axis_m),
            eccentricity=orbit.eccentricity,
            m0_rad=_wrap(orbit.latitude_argument_rad - _PERIGEE_RAD + motion_radps * age_s),
            delta_n_radps=delta_n,
            omega0_rad=_wrap(node_rad + spin_radps * toe_of_week_s),
            omega_dot_radps=node_rate,
            perigee_rad=_wrap(perigee_rad),
            i0_rad=inclination_rad,
            i_dot_radps=i_rate,
            cuc_rad=5e-6 * draw[1] * perturbed,
            cus_rad=8e-6 * draw[2] * perturbed,
            crc_m=250.0 * draw[3] * perturbed,
            crs_m=100.0 * draw[4] * perturbed,
            cic_rad=2e-7 * draw[5] * perturbed,
            cis_rad=2e-7 * draw[6] * perturbed,
            af0_s=4e-4 * draw[7] + 5e-12 * draw[8] * age_s,
            af1_sps=5e-12 * draw[8],
            af2_sps2=0.0,
            tgd1_s=8e-9 * draw[9],
            tgd2_s=8e-9 * draw[9] + 1e-9 * draw[10] if system in (GALILEO, BEIDOU) else 0.0,
        )

    def _first_glonass(self, sat: int) -> GlonassEphemeris:
        kepler = replace(self._keplerian(sat, self._origin, 0), sat=sat_number(GPS, 1))
        pos_m, vel_mps, _, _ = satellite_states([kepler], np.zeros(1))
        channel, lunisolar_mps2 = glonass_channel(sat % SATS_PER_SYSTEM), (0.0, 0.0, 0.0)
        drift_sps = round(kepler.af1_sps * 2**39) * 2.0**-40  # one that the message can carry
        state = (_triple(pos_m[0]), _triple(vel_mps[0]), lunisolar_mps2)
        return GlonassEphemeris(sat, self._origin, channel, True, *state, kepler.af0_s, drift_sps)

    def _glonass_at(self, sat: int, toe: GpsTime) -> GlonassEphemeris:
        """Integrate from issue to issue, all satellites at once."""
        while (remaining_s := toe.since(self._glonass[sat].toe)) != 0.0:
            interval_s = SYSTEM[GLONASS].issue_interval_s
            hop_s = math.fmod(remaining_s, interval_s) or math.copysign(interval_s, remaining_s)
            before = list(self._glonass.values())
            states = satellite_states(before, np.full(len(before), hop_s))
            for old, pos_m, vel_mps, bias_s in zip(before, *states[:3]):
                self._glonass[old.sat] = replace(
                    old,
                    toe=old.toe.plus(hop_s),
                    pos_ecef_m=_triple(pos_m),
                    vel_ecef_mps=_triple(vel_mps),
                    clock_bias_s=float(bias_s),
                )
        return self._glonass[sat]

    def _with_errors(self, true: AnyEphemeris, number: int) -> AnyEphemeris:
        lasting = self._scenario.random("satellite", true.sat).normal(size=4)
        fresh = self._scenario.random("issue", true.sat, number).normal(size=4)
        error_m = SYSTEM[true.sat // SATS_PER_SYSTEM].range_error_m * (
            lasting + _ERROR_CHANGE * fresh
        )
        clock_s = float(error_m[3]) / SPEED_OF_LIGHT_MPS
        if isinstance(true, GlonassEphemeris):
            pos_m = _triple(true.pos_ecef_m + 0.5 * error_m[:3])
            return replace(true, pos_ecef_m=pos_m, clock_bias_s=true.clock_bias_s + clock_s)
        # Orbits are known best in the radial direction, which matters most.
        along, across, tilt = (2.0 * error_m[:3] / true.sqrt_a_sqrtm**2).tolist()
        return replace(
            true,
            m0_rad=true.m0_rad + along,
            omega0_rad=true.omega0_rad + across,
            i0_rad=true.i0_rad + tilt,
            af0_s=true.af0_s + clock_s,
        )


def _in_geo_frame(inclination: float, node: float, perigee: float) -> tuple[float, float, float]:
    """The same three angles, in the tilted frame of BeiDou's GEO ephemerides."""
    sin, cos = math.sin(_GEO_TILT_RAD), math.cos(_GEO_TILT_RAD)
    tilt = np.array([(1.0, 0.0, 0.0), (0.0, cos, sin), (0.0, -sin, cos)])
    old_node = tilt @ (math.cos(node), math.sin(node), 0.0)
    lean = math.sin(inclination)
    normal = tilt @ (lean * math.sin(node), -lean * math.cos(node), math.cos(inclination))
    node = math.atan2(normal[0], -normal[1])
    new_node = np.array((math.cos(node), math.sin(node), 0.0))
    between = math.atan2(np.cross(new_node, old_node) @ normal, new_node @ old_node)
    return math.acos(normal[2]), node, perigee + between


def _wrap(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


def _triple(vector: Floats) -> tuple[float, float, float]:
    x, y, z = vector.tolist()
    return x, y, z

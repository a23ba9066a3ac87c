"""Bags as HKUST's driver would record them from a log."""

from dataclasses import astuple

import numpy as np
import pytest
from support.bags import Recorder, drop_definitions
from support.ubx_logs import comparable, decode, epochs_of, simulated_log

from doppler_nav import Ephemeris, Epoch, GlonassEphemeris, Ionosphere, read
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, carrier_hz


def fields(kind, names):
    return ", ".join(f"{kind} {name}" for name in names.split())


DEFINITIONS = {
    "GnssTimeMsg": "uint32 week, float64 tow",
    "GnssObsMsg": "GnssTimeMsg time, uint32 sat, float64[] freqs, float64[] CN0, uint8[] LLI, "
    f"uint8[] code, {fields('float64[]', 'psr psr_std cp cp_std dopp dopp_std')}, uint8[] status",
    "GnssMeasMsg": "GnssObsMsg[] meas",
    "GnssEphemMsg": f"uint32 sat, {fields('GnssTimeMsg', 'ttr toe toc')}, float64 toe_tow, "
    f"{fields('uint32', 'week iode iodc health code')}, "
    f"{fields('float64', 'ura A e i0 omg OMG0 M0 delta_n OMG_dot i_dot cuc cus crc crs cic cis')}, "
    f"{fields('float64', 'af0 af1 af2 tgd0 tgd1 A_dot n_dot')}",
    "GnssGloEphemMsg": "uint32 sat, GnssTimeMsg ttr, GnssTimeMsg toe, int32 freqo, "
    f"{fields('uint32', 'iode health age')}, {fields('float64', 'ura pos_x pos_y pos_z')}, "
    f"{fields('float64', 'vel_x vel_y vel_z acc_x acc_y acc_z tau_n gamma delta_tau_n')}",
    "StampedFloat64Array": "std_msgs/Header header, float64[] data",
}
FIRST_INDEX = (0, 32, 59, 97)
IONOSPHERE = Ionosphere(BEIDOU, (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 8e4, -7e4, -5e5))


class Driver(Recorder):
    def __init__(self, ros1, package="gnss_comm"):
        self.prefix = f"{package}/msg/"
        super().__init__(ros1, {self.prefix + name: text for name, text in DEFINITIONS.items()})

    def publish(self, record):
        topic, convert = {
            Epoch: ("range_meas", self.measurements),
            Ephemeris: ("ephem", self.kepler),
            GlonassEphemeris: ("glo_ephem", self.glonass),
            Ionosphere: ("iono_params", self.ionosphere),
        }[type(record)]
        self.add(f"/ublox_driver/{topic}", convert(record))

    def new(self, name, *values):
        return self.make(self.prefix + name, *values)

    def time(self, time):
        return self.new("GnssTimeMsg", *time)

    def measurements(self, e):
        observations = []
        for row, (sat, band) in enumerate(zip(e.sat.tolist(), e.band.tolist())):
            hz = carrier_hz(sat // 64, band, glonass_channel=-7 if sat // 64 == GLONASS else 0)
            hz = 1227.6e6 if (sat // 64, band) == (GALILEO, 7) else hz  # as the driver labels it
            cn0, psr, cp, dopp = (
                np.nan_to_num(values[[row]])
                for values in (e.cn0_dbhz, e.pseudorange_m, e.phase_cycles, e.doppler_hz)
            )
            lli, std = (e.lock_lost + 2 * e.half_cycle)[[row]].astype(np.uint8), np.ones(1)
            arrays = (np.array([hz]), cn0, lli, lli, psr, std, cp, std, dopp, std, lli)
            observations.append(self.new("GnssObsMsg", self.time(e.time), index(sat), *arrays))
        return self.new("GnssMeasMsg", observations)

    def kepler(self, r):
        return self.new(
            "GnssEphemMsg", index(r.sat), *map(self.time, (r.toe, r.toe, r.toc)), r.toe.tow_s,
            r.toe.week, r.issue, r.issue, int(not r.healthy), 513 * (r.sat // 64 == GALILEO),
            r.accuracy_m, r.sqrt_a_sqrtm**2, r.eccentricity, r.i0_rad, r.perigee_rad, r.omega0_rad,
            r.m0_rad, r.delta_n_radps, r.omega_dot_radps, r.i_dot_radps, r.cuc_rad, r.cus_rad,
            r.crc_m, r.crs_m, r.cic_rad, r.cis_rad, r.af0_s, r.af1_sps, r.af2_sps2,
            r.tgd1_s, r.tgd2_s, 0.0, 0.0,
        )  # fmt: skip

    def glonass(self, r):
        return self.new(
            "GnssGloEphemMsg", index(r.sat), self.time(r.toe), self.time(r.toe), r.channel,
            0, 1 if r.healthy else 4, 0, 2.0, *r.pos_ecef_m, *r.vel_ecef_mps, *r.acc_ecef_mps2,
            -r.clock_bias_s, r.clock_drift_sps, 0.0,
        )  # fmt: skip

    def ionosphere(self, r):
        return self.new("StampedFloat64Array", self.header(), np.array(r.alpha + r.beta))


def index(sat):
    return FIRST_INDEX[sat // 64] + sat % 64


@pytest.fixture(scope="module")
def records():
    found = decode(simulated_log(seconds=2, systems="GREC"))
    for epoch in epochs_of(found):
        epoch.leap_s = None
    return [IONOSPHERE, *(record for record in found if not isinstance(record, Ionosphere))]


@pytest.mark.parametrize("kind", ["ROS 1", "ROS 2", "ROS 2 without definitions"])
def test_a_gvins_bag_gives_the_records_of_the_log(tmp_path, records, kind):
    driver = Driver(kind == "ROS 1", "gnss_comm" if kind == "ROS 1" else "gnss_comm_msgs")
    for record in records:
        driver.publish(record)
    path, tally = driver.write(tmp_path / "bag"), Tally()
    found = list(read(drop_definitions(path) if "without" in kind else path, tally=tally))
    assert {type(record) for record in found} == {Epoch, Ephemeris, GlonassEphemeris, Ionosphere}
    assert comparable(epochs_of(found)) == comparable(epochs_of(records))
    for ours, original in zip(found, records, strict=True):
        if not isinstance(ours, Epoch):
            np.testing.assert_allclose(
                np.hstack(astuple(ours)), np.hstack(astuple(original)), 1e-15
            )
    assert not tally


def test_absurd_messages_are_counted_and_passed_over(tmp_path, records):
    driver, tally = Driver(True), Tally()
    ephemeris = next(record for record in records if isinstance(record, Ephemeris))
    for name, value in (("sat", 0), ("sat", 40), ("A", -1.0), ("M0", np.nan)):
        message = driver.kepler(ephemeris)
        setattr(message, name, value)
        driver.add("/ephem", message)
    driver.add("/range_meas", driver.new("GnssMeasMsg", []))
    assert not list(read(driver.write(tmp_path / "bag"), tally=tally))
    assert tally.losses() == {"damaged gnss_comm messages": 4}

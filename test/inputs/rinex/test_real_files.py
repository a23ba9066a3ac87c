"""Public files against two independent readers: RTKLIB, and georinex through its Datasets."""

import warnings

import georinex
import numpy as np
import pyrtklib5 as rtklib
import pytest
from support.rinex_text import MEASURED, signals_of
from support.rtklib import load, our_sat, our_time
from support.ubx_logs import comparable, epochs_of

from doppler_nav import Ephemeris, GlonassEphemeris, InputError, Ionosphere, Navigator, read
from doppler_nav.gnss.signals import CARRIER_HZ, PRIMARY_BAND, SATS_PER_SYSTEM, SYSTEMS

OBSERVATIONS = [
    "formats/07590920.05o",
    "formats/14601736.18o",
    "formats/BME100HUN_R_20213550000_01D_30S_MO.crx",
    "formats/KMS300DNK_R_20221591000_01H_30S_MO.crx",
    "formats/KOSG0010.95O",
    "formats/P43300USA_R_20190012056_17M_15S_MO.crx.bz2",
    "formats/RinexObsLogger-1.obs",
    "formats/ac660270.18o.Z",
    "formats/eijs0010.21d",
    "formats/gps.23O.gz",
    "formats/pixel6.23o",
    "formats/z_tracking.rnx",
    "drives/berlin-2016/rover.obs",
    "drives/tst-2021-m8t/rover.obs",
]
NAVIGATION = [
    "formats/07590920.05n",
    "formats/14601736.18n",
    "formats/AMEL00NLD_R_20210010000_01D_MN.rnx",
    "formats/BRD400DLR_S_20261800000_01H_MN_trim.rnx",
    "formats/BRDM00DLR_R_20130010000_01D_MN.rnx",
    "formats/CORD00ARG_R_20240920000_01D_MN.rnx.gz",
    "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
    "formats/amel0010.21g",
    "formats/spare_filled_nav3.rnx",
    "drives/tst-2019-ublox/nav/hksc1180.19b",
]
# RTKLIB does not read Galileo's RINEX 2.12 navigation file, and misreads its signals at AJAC.
DATASETS = [
    "formats/ceda2100.18e",
    "formats/14601736.18n",
    "formats/amel0010.21g",
    "formats/AMEL00NLD_R_20210010000_01D_MN.rnx",
    "formats/spare_filled_nav3.rnx",
    "formats/AJAC3550.21D",
    "formats/AJAC3550.21O",
    "formats/ac660270.18o.Z",
    "formats/z_tracking.rnx",
]
LAST_PRN = (32, 27, 36, 46, 10)  # that RTKLIB has room for, by system
KEPLER_NAMES = {
    "issue": "iode", "eccentricity": "e", "m0_rad": "M0", "delta_n_radps": "deln",
    "omega0_rad": "OMG0", "omega_dot_radps": "OMGd", "perigee_rad": "omg", "i0_rad": "i0",
    "i_dot_radps": "idot", "cuc_rad": "cuc", "cus_rad": "cus", "crc_m": "crc", "crs_m": "crs",
    "cic_rad": "cic", "cis_rad": "cis", "af0_s": "f0", "af1_sps": "f1", "af2_sps2": "f2",
}  # fmt: skip


def instant(time):
    return time.week, round(time.tow_s, 7)


def test_every_file_of_the_folder_is_listed(data):
    present = {f"formats/{path.name}" for path in (data / "formats").iterdir()}
    assert present - {*OBSERVATIONS, *NAVIGATION, *DATASETS} == {"formats/SOURCES.txt"}


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_observations_agree_with_rtklib(data, tmp_path, name):
    ours = {instant(epoch.time): signals_of(epoch) for epoch in read(data / name)}
    obs, _ = load(data / name, tmp_path)
    theirs = set()
    for row in (obs.data[index] for index in range(obs.n)):
        time, sat = instant(our_time(row.time)), our_sat(row.sat)
        system = sat // SATS_PER_SYSTEM
        for slot, pseudorange_m in enumerate(row.P):
            band = int(rtklib.code2obs(row.code[slot])[:1] or 0)
            if not (sat and pseudorange_m and CARRIER_HZ[system, band]):
                continue
            found = ours[time][sat, band]
            theirs.add((time, sat))
            if band != PRIMARY_BAND[system] and found[0] != pseudorange_m:
                assert abs(found[0] - pseudorange_m) < 10  # it prefers P(Y) to L2C
                continue
            assert found[:2] == (pseudorange_m, row.L[slot] or None)
            assert abs((found[2] or 0) - row.D[slot]) < 1e-3
            assert abs((found[3] or 0) - row.SNR[slot]) < 1e-3
    with_range = {(t, sat) for t in ours for (sat, _), values in ours[t].items() if values[0]}
    # It has no room for the highest BeiDou numbers, nor for a second code in a band.
    assert len(theirs) > 0.97 * len(with_range) > 0


@pytest.mark.parametrize("name", NAVIGATION)
def test_ephemerides_agree_with_rtklib(data, tmp_path, name):
    records = list(read(data / name))
    _, nav = load(data / name, tmp_path)
    kepler, glonass = set(), set()
    for eph in (nav.eph[index] for index in range(nav.n)):
        kepler.add(
            (our_sat(eph.sat), our_time(eph.toe), our_time(eph.toc), eph.A, eph.tgd[0])
            + tuple(getattr(eph, name) for name in KEPLER_NAMES.values())
        )
    for eph in (nav.geph[index] for index in range(nav.ng)):
        head = (our_sat(eph.sat), our_time(eph.toe), eph.frq, -eph.taun, eph.gamn)
        glonass.add((*head, *eph.pos, *eph.vel, *eph.acc))
    our_kepler = {
        (r.sat, r.toe, r.toc, r.sqrt_a_sqrtm * r.sqrt_a_sqrtm, r.tgd1_s)
        + tuple(getattr(r, name) for name in KEPLER_NAMES)
        for r in records
        if isinstance(r, Ephemeris)
        and r.sat % SATS_PER_SYSTEM <= LAST_PRN[r.sat // SATS_PER_SYSTEM]
    }
    our_glonass = {
        (r.sat, r.toe, r.channel, r.clock_bias_s, r.clock_drift_sps)
        + (*r.pos_ecef_m, *r.vel_ecef_mps, *r.acc_ecef_mps2)
        for r in records
        if isinstance(r, GlonassEphemeris)
    }
    assert our_kepler or our_glonass
    assert our_glonass == glonass
    if "BRD400" in name:  # RTKLIB reads CNAV records too, as if they were LNAV
        assert len(our_kepler & kepler) == len(our_kepler) == 3
    elif "KMS3" in name:  # and loses the record that follows each of three others
        assert (len(our_kepler - kepler), kepler - our_kepler) == (3, set())
    else:
        assert our_kepler == kepler
    for model in (r for r in records if isinstance(r, Ionosphere) and "KMS3" not in name):
        broadcast = {"G": nav.ion_gps, "J": nav.ion_qzs, "C": nav.ion_cmp}[SYSTEMS[model.system]]
        assert [*model.alpha, *model.beta] == list(broadcast)


def load_dataset(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return georinex.load(path, useindicators=True)


@pytest.mark.parametrize("name", DATASETS)
def test_a_georinex_dataset_gives_the_records_of_its_file(data, name):
    from_file, from_dataset = list(read(data / name)), list(read(load_dataset(data / name)))
    assert from_file
    if not epochs_of(from_file):
        assert sorted(comparable(from_dataset)) == sorted(comparable(from_file))
        return
    for ours, theirs in zip(from_file, from_dataset, strict=True):
        order = np.lexsort((ours.band, ours.sat)), np.lexsort((theirs.band, theirs.sat))
        assert ours.time == theirs.time
        for field in ("sat", "band", "lock_lost", "half_cycle", *MEASURED):
            found, expected = getattr(ours, field)[order[0]], getattr(theirs, field)[order[1]]
            np.testing.assert_array_equal(found, expected, field)


def test_a_selection_from_a_dataset_is_read_and_anything_else_is_refused(data):
    dataset = load_dataset(data / "formats/AJAC3550.21O")
    (only,) = read(dataset.isel(time=0).sel(sv="G07"))
    assert only.pseudorange_m[0] == 25091572.3
    with pytest.raises(InputError, match="neither observations nor ephemerides"):
        list(read(dataset[["C1"]].rename(C1="temperature")))
    with pytest.raises(InputError, match="lacks the coordinates"):
        list(read(dataset.rename(sv="station")))


def test_a_station_without_doppler_or_cn0_solves_without_a_warning(data, caplog):
    navigator = Navigator()
    records = (record for kind in "no" for record in read(data / f"formats/07590920.05{kind}"))
    solutions = list(filter(None, map(navigator.process, records)))
    fixes = [solution.pos_ecef_m for solution in solutions if solution.status == "fix"]
    station_ecef_m = (-3976219.5082, 3382372.5671, 3652512.9849)  # from the file's header
    assert len(fixes) > 0.95 * len(solutions)
    assert np.linalg.norm(np.array(fixes) - station_ecef_m, axis=1).max() < 10
    assert not caplog.records

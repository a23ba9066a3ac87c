"""Against RTKLIB's convbin and pyrtcm."""

import subprocess
from dataclasses import fields

import numpy as np
import pytest
from support.oracles import require_module, require_program
from support.rtcm_streams import STREAMS, decode, frames_of, made, number_of, real_stream
from support.ubx_logs import comparable, ephemerides_of, epochs_of

from doppler_nav import Navigator, Status, read
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.signals import BEIDOU, sat_number
from doppler_nav.inputs.rtcm import framing, msm

every_stream = pytest.mark.parametrize("name", STREAMS)
#: The day, and the median of RTKLIB's single-point positions.
KNOWN = {
    "hiroshima-msm7": ("2022/12/13", 34.44012, 132.41479, 235),
    "ntrip-msm7": ("2024/08/18", 53.34481, -2.64048, 92),
    "swift-rover-msm7": ("2019/01/20", 48.19125, 11.56682, 547),
}
# RINEX has three decimals, and RTKLIB keeps the Doppler in single precision.
TOLERANCES = {"sat": 0, "band": 0}
TOLERANCES |= {"pseudorange_m": 6e-4, "phase_cycles": 6e-4, "doppler_hz": 1e-3, "cn0_dbhz": 1.1e-3}


def by_convbin(stream, day, folder):
    (folder / "in.rtcm3").write_bytes(stream)
    command = [require_program("convbin"), "-r", "rtcm3", "-v", "3.04", "-od", "-os", "-f", "5"]
    command += ["-tr", day, "12:00:00", "-o", "out.obs", "-n", "out.nav", "in.rtcm3"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return list(read(folder / "out.obs")), list(read(folder / "out.nav"))


def assert_same_measurements(ours, theirs):
    assert len(ours) == len(theirs) > 0
    for mine, other in zip(ours, theirs):
        assert mine.time == pytest.approx(other.time, rel=0, abs=1e-6)
        order = np.lexsort((other.band, other.sat))
        # This RTKLIB knows none of BeiDou-3's new signals.
        known = ~(
            (mine.sat > sat_number(BEIDOU, 18))
            & (mine.sat // 64 == BEIDOU)
            & np.isin(mine.band, (1, 5, 7))
        )
        if known.sum() < len(order):
            known[:] = True
        for name, tolerance in TOLERANCES.items():
            values = getattr(mine, name)[known], getattr(other, name)[order]
            np.testing.assert_allclose(*values, rtol=0, atol=tolerance, err_msg=name)
        # It adds its two flags into one number, which garbles them where both are set.
        is_flagged = (other.lock_lost | other.half_cycle)[order]
        assert ((mine.lock_lost | mine.half_cycle)[known] >= is_flagged).all()


@every_stream
def test_records_equal_convbin_s(data, name, tmp_path):
    stream = real_stream(data, name)
    ours, (epochs, navigation) = decode(stream), by_convbin(stream, KNOWN[name][0], tmp_path)
    assert_same_measurements(epochs_of(ours), epochs)
    assert np.concatenate([epoch.lock_lost for epoch in epochs_of(ours)[2:]]).mean() < 0.1

    def by_key(records):
        return {(r.sat, r.toe, getattr(r, "fnav", False)): r for r in ephemerides_of(records)}

    mine, theirs = by_key(ours), by_key(navigation)
    assert mine.keys() == theirs.keys()
    for key, other in theirs.items():
        for field in fields(other):
            expected = pytest.approx(getattr(other, field.name), rel=1e-11, abs=0, nan_ok=True)
            assert getattr(mine[key], field.name) == expected, (key, field.name)


@pytest.mark.parametrize("kind", [4, 5, 6, 7])
def test_every_kind_of_msm_equals_convbin_s_on_a_simulated_stream(kind, tmp_path):
    sky = made(systems="GRECJ")
    stream = sky.navigation() + sky.measurements(kind=kind)
    epochs, _ = by_convbin(stream, f"{sky.epochs[0].time.utc():%Y/%m/%d}", tmp_path)
    assert_same_measurements(epochs_of(decode(stream)), epochs)
    assert np.isfinite(epochs[0].phase_cycles).all()
    assert np.isfinite(epochs[0].doppler_hz).all() == (kind in (5, 7))


@pytest.mark.parametrize("name", ["ntrip-msm7", "swift-rover-msm7"])
def test_every_cell_equals_pyrtcm_s(data, name):
    """For what convbin cannot vouch for: BeiDou-3's signals, and the half-cycle flags."""
    parse = require_module("pyrtcm").RTCMReader.parse
    frames = [one for one in frames_of(real_stream(data, name)) if msm.is_supported(number_of(one))]
    for whole in frames[:12]:
        theirs = vars(parse(whole, labelmsm=1))
        sats = [theirs[f"PRN_{n:02}"] for n in range(1, theirs["NSat"] + 1)]
        expected = []
        for n in (f"{n:02}" for n in range(1, theirs["NCell"] + 1)):
            row, band = (
                f"{sats.index(theirs[f'CELLPRN_{n}']) + 1:02}",
                int(theirs[f"CELLSIG_{n}"][0]),
            )
            phase_ms = theirs[f"DF397_{row}"] + theirs[f"DF398_{row}"] + theirs[f"DF406_{n}"]
            phase_m = np.nan if theirs[f"DF406_{n}"] == -(2.0**-8) else phase_ms * 299792.458
            expected += [(int(theirs[f"CELLPRN_{n}"]), band, phase_m, theirs[f"DF420_{n}"])] * (
                band != 8
            )
        ours = [
            (c.sat % 64, c.band, c.phase_m, c.half_cycle) for c in msm.decode(whole[3:-3]).cells
        ]
        np.testing.assert_allclose(np.array(ours), expected, rtol=0, atol=1e-6)


def test_frames_are_those_that_pyrtcm_finds(data):
    with open(data / "rtcm/ntrip-msm7.rtcm3", "rb") as stream:
        theirs = [raw for raw, _ in require_module("pyrtcm").RTCMReader(stream, parsed=False)]
    assert frames_of(real_stream(data, "ntrip-msm7")) == theirs


@every_stream
def test_it_solves_from_the_file_alone(data, name):
    navigator, tally = Navigator(), Tally()
    solutions = list(
        filter(None, map(navigator.process, read(data / f"rtcm/{name}.rtcm3", tally=tally)))
    )
    fixes = [(s.lat_deg, s.lon_deg, s.height_m) for s in solutions if s.status is Status.FIX]
    assert len(fixes) > 0.8 * len(solutions) and not tally.losses()
    assert (np.abs(np.median(fixes, axis=0) - KNOWN[name][1:]) < [1e-4, 1e-4, 15]).all()


@pytest.mark.parametrize("place", [0, 1, 2, 4, 40, -1])
@pytest.mark.parametrize("number", [1127, 1077])  # the first of an epoch, and its last
def test_damage_costs_one_frame(data, number, place):
    frames = frames_of(real_stream(data, "ntrip-msm7"))[:60]
    at = next(n for n in range(20, 60) if number_of(frames[n]) == number)
    damaged, tally = bytearray(frames[at]), Tally()
    damaged[place] ^= 0x42 if place != 1 else 0x02
    before, after = b"".join(frames[:at]), b"".join(frames[at + 1 :])
    records = decode(before + damaged + after, tally)
    assert comparable(records) == comparable(decode(before + after))
    assert len(epochs_of(records)) == len(epochs_of(decode(b"".join(frames))))
    assert tally.losses() == ({framing.DAMAGED: 1} if place else {})

"""A recorded drive as topics: its real measurements, and sensors made from its truth."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from recordings import drive_truth
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.signal import lfilter
from transforms3d.euler import euler2quat

from doppler_nav import Epoch, Solution
from doppler_nav.gnss.geodesy import enu_from_ecef
from doppler_nav.inputs.ubx import rawx
from doppler_nav.inputs.ubx.identifiers import BAND, SAT
from doppler_nav.simulation.rawx_message import RawxMessage

GYRO_BIAS_DEGPS, GYRO_NOISE_DEGPS, GYRO_SCALE = 0.1, 0.1, 1.005
FORCE_BIAS_MPS2, FORCE_NOISE_MPS2 = 0.05, 0.1
YAW_ERROR_DEG, TILT_ERROR_DEG, ERROR_MEMORY_S = 2.0, 0.3, 60.0
WHEEL_SCALE, WHEEL_NOISE_MPS = 1.01, 0.03
LATENCY_S = 0.1  # from an epoch to its arrival
GRAVITY_MPS2 = 9.80665
HEADED_MPS = 1.0  # slower, the truth's course is no heading
STANDING_MPS = 0.1
_UBX_SATS = {int(SAT[ids]): ids for ids in zip(*SAT.nonzero())}


class Truth:
    """A level vehicle that does not slide. Vectors are east + i north from the first position."""

    def __init__(self, folder: Path) -> None:
        track = drive_truth(folder)
        self.datum = track.llh[0].tolist()
        self.start_ns = track.time(0).unix_ns()
        time_s = track.time_s - track.time_s[0]
        self.duration_s = time_s[-1]
        self._origin_ecef_m = track.pos_ecef_m[0]
        self._to_plane = enu_from_ecef(*np.radians(self.datum[:2]))[:2].T @ [1, 1j]
        pos_m = (track.pos_ecef_m - self._origin_ecef_m) @ self._to_plane
        vel_mps = track.vel_enu_mps[:, :2] @ [1, 1j]
        vel_mps = np.where(np.isnan(vel_mps), np.gradient(pos_m, time_s), vel_mps)
        self.pos_m = CubicHermiteSpline(time_s, pos_m, vel_mps)
        self.vel_mps = CubicSpline(time_s, vel_mps)
        # The course modulo half a turn, so that it holds in reverse; by distance, so at rest too.
        speed_mps = np.abs(vel_mps)
        way_m, headed = np.cumsum(speed_mps * (speed_mps > STANDING_MPS)), speed_mps > HEADED_MPS
        yaw_rad = np.unwrap(np.angle(vel_mps[headed]), period=math.pi)
        yaw_rad = np.interp(way_m, way_m[headed], yaw_rad)
        yaw_rad += math.pi * ((vel_mps * np.exp(-1j * yaw_rad)).real.sum() < 0.0)
        self.yaw_rad = CubicSpline(time_s, yaw_rad)

    def error_m(self, solution: Solution) -> complex:
        true_m = self.pos_m((solution.time.unix_ns() - self.start_ns) / 1e9)
        return complex((solution.pos_ecef_m - self._origin_ecef_m) @ self._to_plane - true_m)


class Sensors:
    """The fields of sensor_msgs/Imu and nav_msgs/Odometry, less their headers, at even times."""

    def __init__(self, truth: Truth, time_s: np.ndarray, has_attitude: bool) -> None:
        rng, count = np.random.default_rng(0), len(time_s)
        self._has_attitude = has_attitude
        yaw_rad = truth.yaw_rad(time_s)
        kept = math.exp(-(time_s[1] - time_s[0]) / ERROR_MEMORY_S)
        steps = rng.normal(size=(3, count))
        steps[:, 1:] *= math.sqrt(1.0 - kept**2)
        self._sigmas_rad = np.radians([TILT_ERROR_DEG, TILT_ERROR_DEG, YAW_ERROR_DEG])
        self._euler_rad = lfilter([1.0], [1.0, -kept], steps).T * self._sigmas_rad
        self._euler_rad[:, 2] += yaw_rad
        self._turn_radps = GYRO_SCALE * truth.yaw_rad(time_s, 1)
        self._turn_radps += np.radians(rng.normal(GYRO_BIAS_DEGPS, GYRO_NOISE_DEGPS, count))
        to_body = np.exp(-1j * yaw_rad)
        force_mps2 = truth.vel_mps(time_s, 1) * to_body
        self._force_mps2 = np.c_[force_mps2.real, force_mps2.imag, np.full(count, GRAVITY_MPS2)]
        self._force_mps2 += rng.normal(FORCE_BIAS_MPS2, FORCE_NOISE_MPS2, (count, 3))
        forward_mps = (truth.vel_mps(time_s) * to_body).real
        noise_mps = rng.normal(0.0, WHEEL_NOISE_MPS, count) * (np.abs(forward_mps) > STANDING_MPS)
        self._wheel_mps = WHEEL_SCALE * forward_mps + noise_mps

    def imu(self, index: int) -> dict:
        fields = {
            "angular_velocity": {"z": float(self._turn_radps[index])},
            "linear_acceleration": dict(zip("xyz", self._force_mps2[index].tolist())),
            "orientation_covariance": np.full(9, -1.0),
        }
        if self._has_attitude:
            fields["orientation"] = dict(zip("wxyz", euler2quat(*self._euler_rad[index]).tolist()))
            fields["orientation_covariance"] = np.diag(self._sigmas_rad**2).ravel()
        return fields

    def wheel_odometry(self, index: int) -> dict:
        return {"twist": {"twist": {"linear": {"x": float(self._wheel_mps[index])}}}}


def as_ubx(epoch: Epoch, is_blocked: bool = False, was_blocked: bool = False) -> bytes:
    """A RAWX message. While the sky ``is_blocked`` it is empty, and then every lock is new."""
    rows = np.zeros(len(epoch.sat), rawx.MEASUREMENT)
    for row, sat, band in zip(rows, epoch.sat.tolist(), epoch.band.tolist()):
        row["gnss_id"], row["sv_id"] = _UBX_SATS[sat]
        row["sig_id"] = np.argmax(BAND[row["gnss_id"]] == band)
    rows["pseudorange_m"], rows["phase_cycles"] = epoch.pseudorange_m, epoch.phase_cycles
    rows["doppler_hz"], rows["cn0_dbhz"] = epoch.doppler_hz, np.nan_to_num(epoch.cn0_dbhz).round()
    rows["lock_ms"] = np.where(epoch.lock_lost | was_blocked, 0, rawx.MAX_LOCK_MS)
    rows["tracking"] = (
        rawx.PSEUDORANGE_VALID * np.isfinite(epoch.pseudorange_m)
        + rawx.PHASE_VALID * np.isfinite(epoch.phase_cycles)
        + rawx.HALF_CYCLE_RESOLVED * ~epoch.half_cycle
    )
    return RawxMessage(epoch.time, 0, 0, rows[:0] if is_blocked else rows).frame()

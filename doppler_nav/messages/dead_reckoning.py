"""The vehicle's heading and velocity between epochs, and through an outage.

robot_localization has no state for a sensor's bias or scale. So GNSS calibrates the gyro, the
accelerometer and the wheels here, each in a small Kalman filter of its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.messages.aiding import AidingSensors
from doppler_nav.messages.body_motion import UNMEASURED_VARIANCE, BodyMotion, Vehicle
from doppler_nav.messages.course import UNKNOWN_TURN
from doppler_nav.messages.inertial import Integral


class Value(NamedTuple):
    mean: float
    variance: float


class Wander(NamedTuple):
    """How a quantity strays from what is known of it. A ``psd`` is variance per second."""

    unsensed_psd: float  #: without a sensor of its rate
    sensed_psd: float = 0.0
    scale_sigma: float = 0.0  #: of the sensor
    bias_sigma: float = 0.0  #: at the start
    bias_psd: float = 0.0
    patience_s: float = 0.0  #: how long the sensor is believed against GNSS, as among reflections


# Consumer MEMS: a gyro that starts up to 0.5 deg/s off, and an accelerometer from which gravity
# is taken with an attitude that is a degree off.
_YAW = Wander(1.0, 2e-6, 0.01, math.radians(0.5), 1e-9, 5.0)
_FORWARD = Wander(2.0, 4e-3, 0.02, 0.2, 2e-4)
_SIDEWAYS_ON_WHEELS = Wander(4e-3)
# Of the wheels: the forward speed per unit of theirs, and the sideways speed, which is where the
# error of an IMU's yaw shows. Tyres and loads change slowly, and a compass's error faster.
_SCALE, _SCALE_PSD = Value(1.0, 0.05**2), 1e-7
_SLIP, _SLIP_PSD = Value(0.0, 0.05**2), 4e-6
_WHEEL_SIGMA_MPS = 0.04  # of one message: its noise, and a little time while the speed changes
_GYRO_SIGMA_RADPS = 0.003  # of one message, without the bias
_SURPRISE_SIGMAS = 3.0  # a measurement farther than this from a prediction shows that to be wrong
_TIMING_S = 0.05  # between an epoch's stamp and a sensor's, as a receiver's latency leaves it
_BLAME_S = 100.0  # such a surprise may be a bias that has run for this long, if it recurs
_STEERED_MPS = 5.0  # from here on, a bend is likely to last until the next epoch
_CORRELATION_S = 1.0  # of a measurement's error: faster epochs tell no more of a bias
MAX_YAW_RAD2 = 1.0  #: with a worse heading, forward and left have no meaning


class Motion(NamedTuple):
    """Of the vehicle's origin."""

    yaw_rad: Value
    turn_radps: Value
    forward_mps: Value
    left_mps: Value


class _Carried:
    """A quantity that the epochs measure, and a biased sensor of its rate may carry onwards."""

    def __init__(self, wander: Wander, integral: Integral, period: float = math.inf) -> None:
        self._wander, self._integral, self._period = wander, integral, period
        self._time_ns = 0
        self._mark: tuple[int, float] | None = None  # the integral's run and total at that time
        self._mean, self._variance = 0.0, UNMEASURED_VARIANCE
        self.bias, self._bias_variance, self._covariance = 0.0, wander.bias_sigma**2, 0.0
        self._disputed_s = self._dispute = 0.0  # how long, and by how much squared, they disagree

    def at(self, time_ns: int) -> Value:
        mean, variance, _ = self._predicted(time_ns)
        return Value(mean, variance + self._dispute)

    def update(self, time_ns: int, measured: Value | None, may_be_still: bool = False) -> float:
        """Returns how far the measurement pulled it from where the sensor had carried it.

        If it ``may_be_still``, a sensor that reads no more than a bias is taken to read that.
        """
        interval_s, before = abs(time_ns - self._time_ns) / 1e9, self._mean
        is_sensed = self._sensed(time_ns) is not None
        self._mean, self._variance, self._covariance = self._predicted(time_ns)
        self._bias_variance += self._wander.bias_psd * interval_s if self._time_ns else 0.0
        sample = self._integral.at(time_ns)
        self._time_ns, self._mark = time_ns, (self._integral.run, sample[1]) if sample else None
        if may_be_still and is_sensed and interval_s:
            self._correct_bias((self._mean - before) / interval_s, interval_s)
        carried = self._mean
        if measured is not None:
            late = _TIMING_S * sample[0] if sample else 0.0
            measured = Value(measured.mean, measured.variance + late**2)
            self._correct(measured, interval_s if is_sensed else math.inf)
        return self._mean - carried if is_sensed else 0.0

    def _correct_bias(self, miss: float, interval_s: float) -> None:
        total = self._bias_variance + self._wander.sensed_psd / interval_s
        if (miss / _SURPRISE_SIGMAS) ** 2 < total:
            gain, bias_gain = self._covariance / total, self._bias_variance / total
            self._mean += gain * miss
            self.bias += bias_gain * miss
            self._variance -= gain * self._covariance
            self._covariance *= 1.0 - bias_gain
            self._bias_variance *= 1.0 - bias_gain

    def _correct(self, measured: Value, sensed_s: float) -> None:
        miss = math.remainder(measured.mean - self._mean, self._period)
        noise = measured.variance + 1e-12
        if (miss / _SURPRISE_SIGMAS) ** 2 > self._variance + noise:
            self._disputed_s, self._dispute = self._disputed_s + sensed_s, miss**2
            if self._disputed_s <= self._wander.patience_s:
                return
            self._variance = miss**2  # GNSS has the last word
            doubt = self._bias_variance + (miss / _BLAME_S) ** 2
            self._bias_variance = min(doubt, self._wander.bias_sigma**2)
        self._disputed_s = self._dispute = 0.0
        total = self._variance + noise
        gain, bias_gain = self._variance / total, self._covariance / total
        self._mean += gain * miss
        self.bias += bias_gain * miss
        self._bias_variance -= bias_gain * self._covariance
        self._variance, self._covariance = gain * noise, bias_gain * noise

    def _predicted(self, time_ns: int) -> tuple[float, float, float]:
        """The mean, its variance, and its covariance with the bias."""
        wander, interval_s = self._wander, (time_ns - self._time_ns) / 1e9
        if (sensed := self._sensed(time_ns)) is None:
            variance = self._variance + wander.unsensed_psd * abs(interval_s)
            return self._mean, min(variance, UNMEASURED_VARIANCE), self._covariance
        change = sensed - self.bias * interval_s
        covariance = self._covariance - interval_s * self._bias_variance
        variance = self._variance - interval_s * (self._covariance + covariance)
        variance += wander.sensed_psd * abs(interval_s) + (wander.scale_sigma * change) ** 2
        return self._mean + change, variance, covariance

    def _sensed(self, time_ns: int) -> float | None:
        """The change since the last update, if the sensor has run all that time."""
        sample, mark = self._integral.at(time_ns), self._mark
        return sample[1] - mark[1] if sample and mark and mark[0] == self._integral.run else None


class _Speed:
    """Along one axis: carried on from the epochs, or a share of the wheels' speed."""

    def __init__(self, carried: _Carried, share: Value, share_psd: float) -> None:
        self._carried = carried
        self._share, self._share_psd = share, share_psd
        self._misfit_m2ps2 = 0.0  # while the wheels spin or skid

    def at(self, time_ns: int, wheel_mps: float | None) -> Value:
        carried = self._carried.at(time_ns)
        if wheel_mps is None:
            return carried
        rolled = self._rolled(wheel_mps)
        gain = carried.variance / (carried.variance + rolled.variance + self._misfit_m2ps2)
        mean_mps = carried.mean + gain * (rolled.mean - carried.mean)
        return Value(mean_mps, (1.0 - gain) * carried.variance)

    def update(
        self, time_ns: int, interval_s: float, measured: Value, wheel_mps: float | None
    ) -> None:
        self._carried.update(time_ns, measured)
        if wheel_mps is None:
            return
        share, variance = self._share.mean, self._share.variance + self._share_psd * interval_s
        self._share = Value(share, variance)
        rolled = self._rolled(wheel_mps)
        miss_mps = measured.mean - rolled.mean
        fits = (miss_mps / _SURPRISE_SIGMAS) ** 2 < rolled.variance + measured.variance
        self._misfit_m2ps2 = 0.0 if fits else miss_mps**2
        if fits and abs(wheel_mps) > 10.0 * _WHEEL_SIGMA_MPS:  # or their noise would shrink it
            noise = (measured.variance + _WHEEL_SIGMA_MPS**2) * max(
                _CORRELATION_S / interval_s, 1.0
            )
            gain = variance * wheel_mps / (variance * wheel_mps**2 + noise)
            self._share = Value(share + gain * miss_mps, variance * (1.0 - gain * wheel_mps))

    def shift_share(self, step: float) -> None:
        self._share = Value(self._share.mean + step, self._share.variance)

    def _rolled(self, wheel_mps: float) -> Value:
        share, variance = self._share
        return Value(share * wheel_mps, variance * wheel_mps**2 + _WHEEL_SIGMA_MPS**2)


class DeadReckoning:
    def __init__(self, vehicle: Vehicle, sensors: AidingSensors) -> None:
        self._vehicle, self._sensors = vehicle, sensors
        inertial = sensors.inertial
        sideways = Wander(_FORWARD.unsensed_psd) if vehicle.airborne else _SIDEWAYS_ON_WHEELS
        self._yaw = _Carried(_YAW, inertial.turned, math.tau)
        self._forward = _Speed(_Carried(_FORWARD, inertial.gained), _SCALE, _SCALE_PSD)
        self._left = _Speed(_Carried(sideways, Integral()), _SLIP, _SLIP_PSD)
        self._course_turn = UNKNOWN_TURN
        self._was_standing = False
        self._lasting_rad2 = 0.0  # of an IMU's yaw, which no averaging removes
        self._time_ns = 0

    def at(self, time_ns: int) -> Motion:
        yaw, wheel_mps = self._yaw.at(time_ns), self._sensors.wheel_speed_mps(time_ns)
        forward, turn = self._forward.at(time_ns, wheel_mps), self._turn(time_ns)
        if self._sensors.inertial.turn(time_ns) is None:  # or a last noisy course turns it at rest
            share = min((forward.mean / _STEERED_MPS) ** 2, 1.0)
            turn = Value(share * turn.mean, turn.variance + ((1.0 - share) * turn.mean) ** 2)
        return Motion(
            Value(yaw.mean, yaw.variance + self._lasting_rad2),
            turn,
            forward,
            self._left.at(time_ns, wheel_mps),
        )

    def update(
        self, time_ns: int, yaw_rad: float, body: BodyMotion, vel_mps: Floats, cov_m2ps2: Floats
    ) -> None:
        """With a measured velocity. That and ``yaw_rad``, the body's, are in the local frame."""
        interval_s = max((time_ns - self._time_ns) / 1e9, 1e-3) if self._time_ns else _CORRELATION_S
        self._time_ns = time_ns
        yaw_rad2 = body.attitude.yaw_rad2
        self._lasting_rad2 = yaw_rad2 if self._sensors.latest.attitude else 0.0
        if self._sensors.latest.turn:
            yaw_rad2 *= max(_CORRELATION_S / interval_s, 1.0)
        measured = Value(yaw_rad, yaw_rad2) if yaw_rad2 < UNMEASURED_VARIANCE else None
        is_standing = not (body.is_moving or self._vehicle.airborne)
        pulled_rad = self._yaw.update(time_ns, measured, is_standing and self._was_standing)
        if self._sensors.latest.attitude and abs(pulled_rad) < _SLIP.variance**0.5:
            self._left.shift_share(-pulled_rad)  # the compass has wandered, not the wheels
        self._was_standing = is_standing
        self._course_turn = body.turn
        forward, left = self._in_body_axes(time_ns, vel_mps[:2], cov_m2ps2[:2, :2])
        wheel_mps = self._sensors.wheel_speed_mps(time_ns)
        self._forward.update(time_ns, interval_s, forward, wheel_mps)
        self._left.update(time_ns, interval_s, left, wheel_mps)

    def _in_body_axes(
        self, time_ns: int, vel_mps: Floats, cov_m2ps2: Floats
    ) -> tuple[Value, Value]:
        """An error of the heading does not count: turned back by it, the velocity is right."""
        yaw = self._yaw.at(time_ns)
        if yaw.variance >= MAX_YAW_RAD2:
            unknown = Value(0.0, float(cov_m2ps2.trace() + vel_mps @ vel_mps))
            return unknown, unknown
        nose = np.array([math.cos(yaw.mean), math.sin(yaw.mean)])
        side = np.array([-nose[1], nose[0]])
        ahead_m, left_m, _ = self._vehicle.antenna_m
        radps, rad2ps2 = self._turn(time_ns)
        return (
            Value(nose @ vel_mps + radps * left_m, nose @ cov_m2ps2 @ nose + rad2ps2 * left_m**2),
            Value(side @ vel_mps - radps * ahead_m, side @ cov_m2ps2 @ side + rad2ps2 * ahead_m**2),
        )

    def _turn(self, time_ns: int) -> Value:
        if turn := self._sensors.inertial.turn(time_ns):
            return Value(turn.radps - self._yaw.bias, _GYRO_SIGMA_RADPS**2)
        return Value(*self._course_turn)

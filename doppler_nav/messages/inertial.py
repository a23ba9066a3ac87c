"""What an IMU says of the time between two instants: the angle turned, and the speed gained."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from doppler_nav.messages.course import Turn

#: Between two messages, or a message and an epoch. Beyond it the vehicle may have turned anywhere.
MAX_GAP_S = 0.5
_HISTORY = 1000  # samples: a second of the fastest IMUs, which is more than an epoch is late by
_GRAVITY_MPS2 = 9.81
_UP_MEMORY_S = 60.0  # long enough for bends and braking to average out
_MAX_TURN_RADPS, _MAX_FORCE_MPS2 = 100.0, 1000.0  # beyond the range of any such sensor
_GYRO_SIGMA_RADPS = 0.02  # of one sample: its noise, its bias, and a little time
_UNIT_TOLERANCE = 0.02  # of a quaternion's square; as much of gravity is taken for acceleration


class Integral:
    """Of a rate that comes in samples. A gap starts a new run, with a total of its own."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, float, float]] = deque(maxlen=_HISTORY)  # time, rate, total
        self.run = 0

    def add(self, time_ns: int, rate: float) -> None:
        last_ns, last_rate, total = self._samples[-1] if self._samples else (0, 0.0, 0.0)
        interval_s = (time_ns - last_ns) / 1e9
        if not self._samples or abs(interval_s) > MAX_GAP_S:
            self._samples.clear()
            self._samples.append((time_ns, rate, 0.0))
            self.run += 1
        elif interval_s > 0.0:
            self._samples.append((time_ns, rate, total + (rate + last_rate) / 2.0 * interval_s))

    def at(self, time_ns: int) -> tuple[float, float] | None:
        """The rate and the total, from the latest sample that is not after that time."""
        for sample_ns, rate, total in reversed(self._samples):
            if sample_ns <= time_ns:
                since_s = (time_ns - sample_ns) / 1e9
                return (rate, total + rate * since_s) if since_s <= MAX_GAP_S else None
        return None


class Inertial:
    """Takes sensor_msgs/Imu. What a message lacks (REP 145), or what is absurd, is left out."""

    def __init__(self) -> None:
        self.turned = Integral()  #: radians to the left, however the IMU is mounted
        self.gained = Integral()  #: metres per second forward; it takes an attitude
        self._force_mps2 = [0.0, 0.0, 0.0]  # the mean, which points up
        self._num_forces = 0
        self._time_ns = 0

    def add(self, message: Any, time_ns: int) -> None:
        interval_s, self._time_ns = min(abs(time_ns - self._time_ns) / 1e9, MAX_GAP_S), time_ns
        force, spin = message.linear_acceleration, message.angular_velocity
        force_mps2 = force.x, force.y, force.z
        has_force = message.linear_acceleration_covariance[0] >= 0.0
        if has_force := has_force and math.hypot(*force_mps2) < _MAX_FORCE_MPS2:
            self._num_forces += 1
            share = max(1.0 / self._num_forces, interval_s / _UP_MEMORY_S)
            pairs = zip(self._force_mps2, force_mps2)
            self._force_mps2 = [mean + share * (now - mean) for mean, now in pairs]
        x, y, z = self._force_mps2
        feels_gravity = abs((size_mps2 := math.hypot(x, y, z)) / _GRAVITY_MPS2 - 1.0) < 0.5
        radps = (spin.x * x + spin.y * y + spin.z * z) / size_mps2 if feels_gravity else spin.z
        if message.angular_velocity_covariance[0] >= 0.0 and abs(radps) < _MAX_TURN_RADPS:
            self.turned.add(time_ns, radps)
        if has_force and feels_gravity and message.orientation_covariance[0] >= 0.0:
            q = message.orientation
            if abs(q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z - 1.0) < _UNIT_TOLERANCE:
                nose_up = 2.0 * (q.x * q.z - q.w * q.y)
                self.gained.add(time_ns, force.x - _GRAVITY_MPS2 * nose_up)

    def turn(self, time_ns: int) -> Turn | None:
        sample = self.turned.at(time_ns)
        return Turn(sample[0], _GYRO_SIGMA_RADPS**2) if sample else None

"""Whether the antenna moves over the ground, which way, and how fast that way turns."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.time import GpsTime

# Chi-square, 2 degrees of freedom. Setting off takes 5 sigma, as each false start would turn a
# standing vehicle to a random heading. Carrying on takes 99%, and a change of pace 99.9%.
_START_CHI2, _CONTINUE_CHI2, _CHANGE_CHI2 = 25.0, 9.21, 13.8
_MEMORY_S = 5.0  # of the mean velocity, which so resolves a crawl of 1.6 sigma of one epoch
_CORRELATION_S = 1.0  # of a velocity's error: faster epochs tell no more
_BASELINE_S = 0.9  # of the rate of turn: a shorter one is all noise at a walking pace
UNBROKEN_MOTION_S = 2.0  #: in a longer gap the vehicle may have stopped and changed direction


class Turn(NamedTuple):
    """A rate of turn, to the left."""

    radps: float
    variance: float


UNKNOWN_TURN = Turn(0.0, 1.0)  #: robots turn on the spot at about 1 rad/s


class Travel(NamedTuple):
    speed_mps: float  #: unbiased, so at a crawl noise can make it negative
    speed_m2ps2: float
    course_rad: float  #: anticlockwise from east
    course_rad2: float
    turn: Turn  #: of the course


class Course:
    """Follows one antenna through successive velocities.

    The length of a noisy vector is never zero, so at rest it would average to a creep. A crawl
    that one epoch cannot tell from rest is measured along the direction of the recent mean.
    """

    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._weight = 0.0
        self._sum_mps = np.zeros(2)
        self._sum_cov_m2ps2 = np.zeros((2, 2))
        self._recent: deque[tuple[GpsTime, float, Travel]] = deque()  # with the unwrapped course

    def travel(self, time: GpsTime, vel_en_mps: Floats, cov_m2ps2: Floats) -> Travel | None:
        """None at rest."""
        self._add(time, vel_en_mps, cov_m2ps2)
        if _exceeds(vel_en_mps, cov_m2ps2, _START_CHI2):
            toward_mps, is_own = vel_en_mps, True
        elif self._mean_is_resolved():
            toward_mps, is_own = self._sum_mps / self._weight, False
        else:
            self._recent.clear()
            return None
        length_mps = math.hypot(*toward_mps.tolist())
        along = toward_mps / length_mps
        along_m2ps2 = float(along @ cov_m2ps2 @ along)
        across_m2ps2 = max(float(cov_m2ps2.trace()) - along_m2ps2, 0.0)
        speed_mps = float(along @ vel_en_mps)
        if is_own:  # noise across the track only ever lengthens it (a Rice distribution's mean)
            speed_mps = math.sqrt(max(speed_mps**2 - across_m2ps2, 0.0))
        # One epoch's variance even for the mean's course, which lags in a bend.
        course = math.atan2(along[1], along[0]), across_m2ps2 / length_mps**2
        return self._with_turn(time, Travel(speed_mps, along_m2ps2, *course, UNKNOWN_TURN))

    def _add(self, time: GpsTime, vel_en_mps: Floats, cov_m2ps2: Floats) -> None:
        interval_s = abs(time.since(self._time)) if self._time else math.inf
        if interval_s > UNBROKEN_MOTION_S:
            self._recent.clear()
        kept = math.exp(-interval_s / _MEMORY_S)
        if kept and _exceeds(vel_en_mps - self._sum_mps / self._weight, cov_m2ps2, _CHANGE_CHI2):
            kept = 0.0
        weight = min(max(interval_s / _CORRELATION_S, 1e-3), 1.0)
        self._time = time
        self._weight = kept * self._weight + weight
        self._sum_mps = kept * self._sum_mps + weight * vel_en_mps
        self._sum_cov_m2ps2 = kept**2 * self._sum_cov_m2ps2 + weight * cov_m2ps2

    def _mean_is_resolved(self) -> bool:
        limit = _CONTINUE_CHI2 if self._recent else _START_CHI2
        return _exceeds(self._sum_mps, self._sum_cov_m2ps2, limit)

    def _with_turn(self, time: GpsTime, travel: Travel) -> Travel:
        recent, course_rad = self._recent, travel.course_rad
        if recent:
            course_rad = recent[-1][1] + math.remainder(course_rad - recent[-1][1], math.tau)
            while len(recent) > 1 and time.since(recent[1][0]) >= _BASELINE_S:
                recent.popleft()
            then, then_rad, earlier = recent[0]
            if (span_s := time.since(then)) >= _BASELINE_S:
                radps = (course_rad - then_rad) / span_s
                # The mean over the span is off the present rate by about as much as it changed
                # meanwhile, and by as much as the speed did in a bend of one radius.
                variance = (travel.course_rad2 + earlier.course_rad2) / span_s**2
                variance += max((radps - one.turn.radps) ** 2 for *_, one in recent)
                slower_mps, faster_mps = sorted([abs(earlier.speed_mps), abs(travel.speed_mps)])
                variance += (
                    radps * (faster_mps / max(slower_mps, faster_mps / 3.0, 1e-9) - 1.0)
                ) ** 2
                travel = travel._replace(turn=Turn(radps, variance))
        recent.append((time, course_rad, travel))
        return travel


def _exceeds(vector: Floats, covariance: Floats, chi2: float) -> bool:
    """Whether a vector of two differs from zero; its covariance may be singular."""
    east, north = vector.tolist()
    (ee, en), (_, nn) = covariance.tolist()
    weighted = nn * east * east - 2.0 * en * east * north + ee * north * north
    return bool(weighted > chi2 * max(ee * nn - en * en, 0.0))

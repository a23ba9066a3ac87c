"""When the robust filter starts, when it starts again, and what its result may be called."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from doppler_nav.estimation.estimate import MIN_SATELLITES, Estimate, count_satellites
from doppler_nav.estimation.least_squares import HEIGHT_LIMITS_M, point_fix
from doppler_nav.estimation.measurements import Measurements
from doppler_nav.estimation.model import Atmosphere
from doppler_nav.estimation.robust import confidence
from doppler_nav.estimation.robust.filter import Filter, Prediction, Step
from doppler_nav.estimation.robust.lock import MIN_AGREEMENT
from doppler_nav.estimation.robust.state import CLOCK, DRIFT, POS, VEL
from doppler_nav.estimation.settings import Settings
from doppler_nav.estimation.solution import Reason
from doppler_nav.gnss.arrays import Floats

MAX_GAP_S = 100.0  # without a fix for longer, the prediction is worse than a new start
MAX_HORIZONTAL_SIGMA_M = 100.0  # a position less certain than this is of no use on a vehicle


class Trace(NamedTuple):
    """An epoch as the backward pass needs it."""

    prediction: Prediction | None  #: None at a start
    mean: Floats
    covariance: Floats
    enu_from_ecef: Floats
    lasting_position_m2: Floats
    unmodelled_velocity_m2ps2: Floats


class RobustEstimator:
    """The profile ``robust``."""

    def __init__(self, settings: Settings, atmosphere: Atmosphere, tally: Counter[str]) -> None:
        self._settings = settings
        self._atmosphere = atmosphere
        self._tally = tally
        self._filter: Filter | None = None
        self._fix_time_s = -math.inf
        #: Of the latest epoch; None if the filter did not run.
        self.trace: Trace | None = None

    def step(self, measurements: Measurements) -> Estimate | Reason:
        self.trace = None
        running = self._filter
        if running and measurements.time_s - self._fix_time_s <= MAX_GAP_S:
            step = running.step(measurements)
            if not self._is_lost(running, step, measurements):
                return self._judge(running, step, measurements, step.prediction)
            self._tally["filter restarts"] += 1
        self._filter, self._fix_time_s = None, -math.inf
        start = point_fix(measurements, self._atmosphere, self._settings)
        if start is None:
            enough = count_satellites(measurements, measurements.use_pseudorange) > MIN_SATELLITES
            return Reason.NOT_CONVERGED if enough else Reason.TOO_FEW_SATELLITES
        running = self._filter = Filter(self._settings, self._atmosphere, start, self._tally)
        return self._judge(running, running.step(measurements), measurements, None)

    def _is_lost(self, running: Filter, step: Step, measurements: Measurements) -> bool:
        if not HEIGHT_LIMITS_M[0] < step.seen.height_m < HEIGHT_LIMITS_M[1]:
            return True
        if not (
            self._settings.recovery and running.lock.is_lost(step.agreement, measurements.time_s)
        ):
            return False
        # Only a sky that can check a new start is worth the old state.
        return count_satellites(measurements, step.eligible) > MIN_SATELLITES + 1

    def _judge(
        self, running: Filter, step: Step, measurements: Measurements, prediction: Prediction | None
    ) -> Estimate | Reason:
        state, seen = running.state, step.seen
        trace = self.trace = Trace(
            prediction,
            state.mean,
            state.covariance,
            seen.enu_from_ecef,
            confidence.lasting_position_m2(state.response[POS], seen.enu_from_ecef),
            confidence.unmodelled_velocity_m2ps2(
                math.hypot(*state.mean[VEL].tolist()), step.acceleration_mps2
            ),
        )
        pos_cov_enu_m2, vel_cov_enu_m2ps2 = stated_covariances(trace, state.covariance)
        reason = Reason.NONE
        if step.agreement < MIN_AGREEMENT:
            reason = Reason.NOT_CONVERGED
        elif count_satellites(measurements, step.ranged) < MIN_SATELLITES:
            reason = Reason.TOO_FEW_SATELLITES
        if pos_cov_enu_m2[0, 0] + pos_cov_enu_m2[1, 1] > MAX_HORIZONTAL_SIGMA_M**2:
            return reason if reason is not Reason.NONE else Reason.NOT_CONVERGED
        if reason is Reason.NONE:
            self._fix_time_s = measurements.time_s
        elif measurements.time_s - self._fix_time_s > self._settings.max_coast_s:
            return reason
        return Estimate(
            reason=reason,
            pos_ecef_m=state.mean[POS].copy(),
            vel_ecef_mps=state.mean[VEL].copy(),
            pos_cov_enu_m2=pos_cov_enu_m2,
            vel_cov_enu_m2ps2=vel_cov_enu_m2ps2,
            clock_bias_m=float(state.mean[CLOCK]),
            clock_drift_mps=float(state.mean[DRIFT]),
            azimuth_rad=seen.azimuth_rad,
            elevation_rad=seen.elevation_rad,
            eligible=step.eligible,
            used=step.used,
        )


def stated_covariances(trace: Trace, covariance: Floats) -> tuple[Floats, Floats]:
    """Of position and of velocity, in ENU, for a covariance of the state."""
    rotation = trace.enu_from_ecef
    position = confidence.in_enu(covariance[POS, POS], rotation, confidence.POSITION_INFLATION)
    velocity = confidence.in_enu(covariance[VEL, VEL], rotation, confidence.VELOCITY_INFLATION)
    return position + trace.lasting_position_m2, velocity + trace.unmodelled_velocity_m2ps2

"""When the robust filter starts, when it is replaced, and what its result may be called."""

from __future__ import annotations

import copy
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.estimate import MIN_SATELLITES, Estimate
from doppler_nav.estimation.least_squares import HEIGHT_LIMITS_M, point_fix
from doppler_nav.estimation.measurements import Measurements
from doppler_nav.estimation.model import Atmosphere
from doppler_nav.estimation.robust.filter import Filter, Step
from doppler_nav.estimation.robust.lock import MIN_AGREEMENT
from doppler_nav.estimation.robust.noise import NoiseModel
from doppler_nav.estimation.robust.state import CLOCK, DRIFT, POS, VEL
from doppler_nav.estimation.robust.trace import Trace
from doppler_nav.estimation.settings import Settings
from doppler_nav.estimation.solution import Reason
from doppler_nav.gnss.arrays import Floats

MAX_GAP_S = 100.0  # without a fix for longer, the prediction is worse than a new start
MAX_HORIZONTAL_SIGMA_M = 100.0  # a position less certain than this is of no use on a vehicle
# Below this agreement there is no fix, even if no other position fits better. Above it, a poor
# agreement without a rival is a noisy sky, and the covariance says so.
FIX_AGREEMENT = 0.25

# Any four satellites fit some position. A start that has rejected others is believed only if this
# many more than four fit it; and one on just four waits a little for a fifth to check it.
SPARE_SATELLITES_TO_START = 3
UNCHECKED_WAIT_S = 3.0

# While most pseudoranges contradict the filter, a rival runs from a new start. It takes over if
# nearly all fit it, and clearly more than fit the filter, for longer than a passing facade lasts.
RIVAL_AGREEMENT = 0.8
RIVAL_LEAD = 0.2
# The trial is a share of the filter's unbroken record, within limits. A young filter is often the
# wrong one. Against an old one the rival is mostly a set of reflections, gone within seconds.
RIVAL_TRIAL_S = (1.9, 8.9)
RIVAL_TRIAL_SHARE = 0.1
RECORD_BREAK_S = 10.0  # without a fix for this long, the position may have gone anywhere
# A rival within this many of the stated sigmas disputes only the clock, and confirms the position.
CONFIRMING_SIGMAS = 2.0


class _Run(NamedTuple):
    filter: Filter
    step: Step  #: its latest
    start_s: float

    def advanced(self, measurements: Measurements) -> _Run:
        return _Run(self.filter, self.filter.step(measurements), self.start_s)


class RobustEstimator:
    """The profile ``robust``."""

    def __init__(self, settings: Settings, atmosphere: Atmosphere, tally: Counter[str]) -> None:
        self._settings = settings
        self._atmosphere = atmosphere
        self._tally = tally
        self._run: _Run | None = None
        self._rival: _Run | None = None
        self._fix_time_s = self._record_start_s = -math.inf
        self._waiting_since_s = math.inf
        #: Of the latest epoch; None if the filter did not run.
        self.trace: Trace | None = None

    def step(self, measurements: Measurements) -> Estimate | Reason:
        self.trace = None
        self._run = self._continue(measurements)
        if self._run is None:
            self._rival, self._fix_time_s = None, -math.inf
            started = self._start(measurements, NoiseModel(self._settings))
            if isinstance(started, Reason):
                return started
            self._run = started
        return self._judge(self._run.step, measurements.time_s)

    def _start(self, measurements: Measurements, noise: NoiseModel) -> _Run | Reason:
        fix = point_fix(measurements, self._atmosphere, self._settings)
        if isinstance(fix, Reason):
            return fix
        started = Filter(self._settings, self._atmosphere, noise, fix, self._tally)
        step, time_s = started.step(measurements), measurements.time_s
        self._waiting_since_s = min(self._waiting_since_s, time_s)
        if (
            step.fitting < min(step.offered, MIN_SATELLITES + SPARE_SATELLITES_TO_START)
            or step.agreement < FIX_AGREEMENT
            or (
                step.fitting <= MIN_SATELLITES and time_s - self._waiting_since_s < UNCHECKED_WAIT_S
            )
        ):
            return Reason.NOT_CONVERGED
        return _Run(started, step, time_s)

    def _continue(self, measurements: Measurements) -> _Run | None:
        """Step the filter, and its rival if it needs one. None if it cannot go on."""
        if self._run is None or measurements.time_s - self._fix_time_s > MAX_GAP_S:
            return None
        run = self._run.advanced(measurements)
        if not HEIGHT_LIMITS_M[0] < run.step.seen.height_m < HEIGHT_LIMITS_M[1]:
            self._tally["filter restarts"] += 1
            return None
        rival = self._rival = self._challenge(run, measurements)
        if rival is None or measurements.time_s - rival.start_s < self._trial_s(rival):
            return run
        self._tally["filter restarts"] += 1
        self._rival, self._record_start_s = None, rival.start_s
        rival.filter.noise.distrust_code()
        unrelated_to_the_past = rival.step.trace._replace(prediction=None)
        return rival._replace(step=rival.step._replace(trace=unrelated_to_the_past))

    def _trial_s(self, rival: _Run) -> float:
        unbroken = rival.start_s - self._fix_time_s < RECORD_BREAK_S
        record_s = self._fix_time_s - self._record_start_s if unbroken else 0.0
        return min(max(RIVAL_TRIAL_SHARE * record_s, RIVAL_TRIAL_S[0]), RIVAL_TRIAL_S[1])

    def _challenge(self, run: _Run, measurements: Measurements) -> _Run | None:
        rival: _Run | Reason
        if self._rival:
            rival = self._rival.advanced(measurements)
        elif self._settings.recovery and run.step.agreement < MIN_AGREEMENT:
            rival = self._start(measurements, copy.deepcopy(run.filter.noise))
        else:
            return None
        to_beat = max(RIVAL_AGREEMENT, run.step.agreement + RIVAL_LEAD)
        return rival if isinstance(rival, _Run) and rival.step.agreement > to_beat else None

    def _judge(self, step: Step, time_s: float) -> Estimate | Reason:
        trace, reason = step.trace, Reason.NONE
        agreed = step.fitting >= MIN_SATELLITES and step.agreement >= FIX_AGREEMENT
        if self._rival:
            apart_m = self._rival.step.trace.mean[POS] - trace.mean[POS]
            agreed = _sigmas(apart_m, trace) < CONFIRMING_SIGMAS
            # Either may be right, so the stated covariance reaches to the rival.
            lasting_m2 = trace.lasting_position_ecef_m2 + 0.5 * apart_m * apart_m[:, None]
            trace = trace._replace(lasting_position_ecef_m2=lasting_m2)
        self.trace = trace
        pos_cov_enu_m2, vel_cov_enu_m2ps2 = trace.stated(trace.covariance)
        useful = pos_cov_enu_m2[0, 0] + pos_cov_enu_m2[1, 1] < MAX_HORIZONTAL_SIGMA_M**2
        if step.offered < MIN_SATELLITES:
            reason = Reason.TOO_FEW_SATELLITES
        elif not (useful and agreed):
            reason = Reason.NOT_CONVERGED
        else:
            if time_s - self._fix_time_s > RECORD_BREAK_S:
                self._record_start_s = time_s
            self._fix_time_s, self._waiting_since_s = time_s, math.inf
        if not useful or time_s - self._fix_time_s > self._settings.max_coast_s:
            return reason
        return Estimate(
            reason=reason,
            pos_ecef_m=trace.mean[POS].copy(),
            vel_ecef_mps=trace.mean[VEL].copy(),
            pos_cov_enu_m2=pos_cov_enu_m2,
            vel_cov_enu_m2ps2=vel_cov_enu_m2ps2,
            clock_bias_m=float(trace.mean[CLOCK]),
            clock_drift_mps=float(trace.mean[DRIFT]),
            azimuth_rad=step.seen.azimuth_rad,
            elevation_rad=step.seen.elevation_rad,
            eligible=step.eligible,
            used=step.used,
        )


def _sigmas(offset_ecef_m: Floats, trace: Trace) -> float:
    """How far from the trace's position, by its stated covariance."""
    offset_m = trace.enu_from_ecef @ offset_ecef_m
    return math.sqrt(abs(offset_m @ np.linalg.solve(trace.stated(trace.covariance)[0], offset_m)))

"""One run of the robust filter, from a start until it is lost."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.least_squares import PointFix, above_masks
from doppler_nav.estimation.measurements import Measurements
from doppler_nav.estimation.model import Atmosphere, Sight, sight
from doppler_nav.estimation.robust import confidence, rows
from doppler_nav.estimation.robust.clock import BLIND_STEP_M, ClockWatch
from doppler_nav.estimation.robust.continuity import Continuity, median
from doppler_nav.estimation.robust.lock import LockWatch
from doppler_nav.estimation.robust.noise import CODE, PHASE, RATE, NoiseModel
from doppler_nav.estimation.robust.standstill import Standstill
from doppler_nav.estimation.robust.state import CLOCK, CLOCK_STEP, DRIFT, POS, VEL, State
from doppler_nav.estimation.robust.update import update
from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss.arrays import Bools, Floats, Ints

REJECTION_SIGMAS = 4.0  # a long range has an eighth of its weight left here, and counts as rejected
GENTLE_ABOVE_M = (
    15.0  # a prediction less certain than this can be nearer a reflection than the truth
)
START_SPEED_MPS = 5.0  # for the noise model, until there is an estimate


class Prediction(NamedTuple):
    """What the backward pass needs of the state before an update."""

    transition: Floats
    mean: Floats
    covariance: Floats
    information: Floats


class Step(NamedTuple):
    """What one epoch did to the filter."""

    seen: Sight
    eligible: Bools
    ranged: Bools  #: its pseudorange fits
    used: Bools
    agreement: float  #: the share of the pseudoranges' precision that fits; 1 if there are none
    acceleration_mps2: float
    prediction: Prediction


class Filter:
    def __init__(
        self, settings: Settings, atmosphere: Atmosphere, start: PointFix, tally: Counter[str]
    ) -> None:
        self._settings = settings
        self._atmosphere = atmosphere
        self._tally = tally
        self.state = State(settings, start.pos_ecef_m, start.clock_bias_m)
        self.lock = LockWatch()
        self._noise = NoiseModel(settings)
        self._continuity = Continuity()
        self._clock = ClockWatch()
        self._standstill = Standstill()
        self._time_s = -math.inf
        self._up_ecef: Floats = np.zeros(3)

    def step(self, measurements: Measurements) -> Step:
        state, settings = self.state, self._settings
        interval_s, self._time_s = measurements.time_s - self._time_s, measurements.time_s
        started = interval_s < math.inf
        bias_index, response_column = state.indices(measurements)
        if started:
            state.predict(interval_s, self._up_ecef)
            if settings.recovery:
                self.lock.loosen(state, interval_s)
        speed_mps = math.hypot(*state.mean[VEL].tolist()) if started else START_SPEED_MPS
        seen = sight(measurements, state.mean[POS])
        self._up_ecef = seen.enu_from_ecef[2]
        geometry = rows.geometry(seen)
        eligible = above_masks(measurements, seen, settings)
        strongest_dbhz = max(measurements.cn0_dbhz[eligible].tolist(), default=math.nan)
        if strongest_dbhz > 0.0:
            self._noise.follow_strength(strongest_dbhz, interval_s)
        variance = self._noise.variances(measurements, seen, speed_mps, min(interval_s, 1.0))

        range_m = seen.range_m + self._atmosphere.troposphere_m(seen)
        ionosphere_m = self._atmosphere.ionosphere_m(measurements, seen)
        phase_excess_m = measurements.phase_m - range_m
        code_step_m, phase_step_m = self._continuity.compare(
            measurements, phase_excess_m, variance[RATE], strongest_dbhz, interval_s
        )
        innovation = np.empty(variance.shape)
        innovation[CODE] = measurements.pseudorange_m - range_m - ionosphere_m
        innovation[RATE] = measurements.range_rate_mps - seen.range_rate_mps
        innovation[PHASE] = phase_step_m if settings.carrier_phase else np.nan
        if started:
            self._follow_clock(code_step_m, innovation[CODE], eligible, interval_s)
        else:
            state.mean[DRIFT] = np.nan_to_num(median(innovation[RATE][eligible]))
        valid = self._subtract_state(innovation, geometry, bias_index) & eligible
        valid[CODE] &= measurements.use_pseudorange
        innovation[~valid] = 0.0
        precision = valid / variance

        weight = self._noise.weights(measurements, precision, speed_mps, interval_s)
        grade = rows.grade_row(self._up_ecef, settings.road_grade_sigma, speed_mps, interval_s)
        lasting = confidence.lasting_errors(
            variance[CODE],
            ionosphere_m,
            self._atmosphere.coefficients is not None,
            response_column,
            state.response.shape[1],
        )
        before = (state.transition, state.mean, state.covariance)
        correction, residual, information = update(
            state,
            rows.assemble(state, geometry, bias_index, innovation, variance, weight, grade),
            lasting,
            settings.reweighting,
            gentle=sum(state.covariance.diagonal()[POS].tolist()) > GENTLE_ABOVE_M**2,
        )
        if settings.standstill_hold:
            self._standstill.hold(state, interval_s)

        residual = residual[:-1].reshape(variance.shape)
        misfit = residual * residual * precision
        self._noise.learn(measurements, precision, misfit, valid, interval_s)
        moved_m = state.mean[POS] - before[1][POS]
        self._continuity.remember(measurements, phase_excess_m + seen.los_ecef.dot(moved_m))
        if started:
            self.lock.note_correction(correction, interval_s)
        fits = valid & (misfit < REJECTION_SIGMAS**2)
        total = precision[CODE].dot(valid[CODE])
        return Step(
            seen=seen,
            eligible=eligible,
            ranged=fits[CODE],
            used=np.where(valid[CODE], fits[CODE], fits[RATE]),
            agreement=float(precision[CODE].dot(fits[CODE]) / total) if total else 1.0,
            acceleration_mps2=math.hypot(*correction[VEL].tolist()) / interval_s,
            prediction=Prediction(*before, information),
        )

    def _follow_clock(
        self, step_m: float, clock_m: Floats, chosen: Bools, interval_s: float
    ) -> None:
        """``clock_m`` is what each pseudorange makes of the clock; ``step_m`` is NaN if unknown."""
        if math.isnan(step_m):
            step_m = median(clock_m[chosen]) - float(self.state.mean[CLOCK])
            if not abs(step_m) > BLIND_STEP_M:
                return
        if self._clock.follow(self.state, step_m, interval_s):
            self._tally["clock resets"] += 1

    def _subtract_state(self, innovation: Floats, geometry: Floats, bias_index: Ints) -> Bools:
        """Take out what the state predicts beyond the position. True where there is a value."""
        mean = self.state.mean
        innovation[CODE] -= mean[CLOCK] + mean[bias_index]
        innovation[RATE] -= geometry.dot(mean[4:8])
        innovation[PHASE] -= mean[CLOCK_STEP]
        return np.isfinite(innovation)

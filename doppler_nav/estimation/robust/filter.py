"""One run of the robust filter, from a start until it is replaced."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from doppler_nav.estimation.estimate import MIN_SATELLITES, count_satellites
from doppler_nav.estimation.least_squares import PointFix, above_masks
from doppler_nav.estimation.measurements import Measurements
from doppler_nav.estimation.model import Atmosphere, Sight, sight
from doppler_nav.estimation.robust import confidence
from doppler_nav.estimation.robust.clock import ClockWatch, follow_drift
from doppler_nav.estimation.robust.continuity import Continuity
from doppler_nav.estimation.robust.ground import Standstill, grade_row
from doppler_nav.estimation.robust.kernels import CODE, RATE, implied_clocks, innovations, median
from doppler_nav.estimation.robust.lock import LockWatch, judge
from doppler_nav.estimation.robust.noise import NoiseModel
from doppler_nav.estimation.robust.reweighting import FAULTY_SHORT_M, Reweighting
from doppler_nav.estimation.robust.state import DRIFT, POS, VEL, State
from doppler_nav.estimation.robust.trace import Prediction, Trace
from doppler_nav.estimation.robust.update import reweighted_update
from doppler_nav.estimation.settings import Settings
from doppler_nav.gnss.arrays import Bools, Floats, Ints

START_SPEED_MPS = 5.0  # for the noise model, until there is an estimate


class Step(NamedTuple):
    """What one epoch did to the filter."""

    seen: Sight
    eligible: Bools
    used: Bools
    offered: int  #: satellites with a pseudorange above the masks
    fitting: int  #: those of them that fit
    agreement: float  #: of the pseudoranges: see ``lock.judge``
    trace: Trace


class _Rows(NamedTuple):
    """An epoch against the prediction. The last four are by kind and signal."""

    seen: Sight
    eligible: Bools
    ionosphere_m: Floats
    valid: Bools
    innovation: Floats
    variance: Floats
    precision: Floats  #: 0 where there is no measurement


class Filter:
    def __init__(
        self,
        settings: Settings,
        atmosphere: Atmosphere,
        noise: NoiseModel,
        start: PointFix,
        tally: Counter[str],
    ) -> None:
        self._settings = settings
        self._atmosphere = atmosphere
        self.noise = noise
        self._state = State(settings, start.pos_ecef_m, start.clock_bias_m)
        self._reweighting = Reweighting(settings)
        self._continuity = Continuity(settings.carrier_phase)
        self._clock = ClockWatch(tally)
        self._lock = LockWatch()
        self._standstill = Standstill()
        self._velocity_floor = confidence.VelocityFloor()
        self._time_s = -math.inf
        self._interval_s = math.inf  # since the last epoch
        self._speed_mps = START_SPEED_MPS  # root mean square, so an unknown speed is no standstill
        self._up_ecef: Floats = np.zeros(3)

    def step(self, measurements: Measurements) -> Step:
        state, interval_s = self._state, measurements.time_s - self._time_s
        self._interval_s, self._time_s = interval_s, measurements.time_s
        running = interval_s < math.inf
        bias_index, response_column = state.indices(measurements)
        if running:
            state.predict(interval_s, self._up_ecef, self._lock.wander_ecef_m(interval_s))
            self._lock.loosen_velocity(state, interval_s)
        youth = self._reweighting.youth(self._time_s, interval_s, state.variance(POS))
        rows = self._linearise(measurements, bias_index)
        offered = count_satellites(measurements, rows.valid[CODE])

        predicted = (state.with_previous, state.mean, state.covariance)
        correction, residual, state.covariance, information, state.response = self._update(
            measurements, rows, (bias_index, response_column), offered, youth
        )
        state.mean = state.mean + correction
        if self._settings.standstill_hold:
            self._standstill.hold(state, interval_s)
        self._speed_mps = math.sqrt(state.speed_mps() ** 2 + state.variance(VEL))
        self._up_ecef = rows.seen.enu_from_ecef[2]

        misfit, fits, census = judge(residual, rows.precision)
        self.noise.learn(measurements.signal, misfit, census, interval_s)
        nearer_m = rows.seen.los_ecef.dot(state.mean[POS] - predicted[1][POS])
        self._continuity.correct(nearer_m)
        corrections = correction.tolist()
        if running and self._settings.recovery:
            self._lock.note(corrections, census[RATE].agreement(), interval_s)
        trace = Trace(
            Prediction(*predicted, information) if running else None,
            state.mean,
            state.covariance,
            rows.seen.enu_from_ecef,
            confidence.lasting_position_m2(state.response[POS], youth),
            self._velocity_floor.variance(self._speed_mps, corrections[VEL], interval_s),
        )
        used = fits[CODE] | (fits[RATE] > rows.valid[CODE])  # Doppler decides where code is unused
        fitting = count_satellites(measurements, fits[CODE])
        return Step(
            rows.seen, rows.eligible, used, offered, fitting, census[CODE].agreement(), trace
        )

    def _linearise(self, measurements: Measurements, bias_index: Ints) -> _Rows:
        state, interval_s = self._state, self._interval_s
        seen = sight(measurements, state.mean[POS])
        eligible = above_masks(measurements, seen, self._settings)
        strongest_dbhz = max(measurements.cn0_dbhz[eligible].tolist(), default=math.nan)
        self.noise.follow_strength(strongest_dbhz, interval_s)
        variance = self.noise.variances(measurements, seen, self._speed_mps, interval_s)

        range_m = seen.range_m + self._atmosphere.troposphere_m(seen)
        ionosphere_m = self._atmosphere.ionosphere_m(measurements, seen)
        code_step_m, phase_step_m = self._continuity.compare(
            measurements, range_m, variance[RATE], strongest_dbhz, interval_s
        )
        clock_m, drift_mps = implied_clocks(
            measurements.pseudorange_m,
            measurements.range_rate_mps,
            range_m,
            ionosphere_m,
            seen.range_rate_mps,
            seen.los_ecef,
            state.mean,
            bias_index,
        )
        if interval_s < math.inf:
            self._clock.follow(state, code_step_m, clock_m, eligible, interval_s)
            follow_drift(state, median(drift_mps, eligible, MIN_SATELLITES), interval_s)
        else:
            state.mean[DRIFT] = np.nan_to_num(median(drift_mps, eligible, 1))

        innovation, precision, valid = innovations(
            clock_m,
            drift_mps,
            phase_step_m,
            state.mean,
            variance,
            eligible,
            measurements.use_pseudorange,
        )
        return _Rows(seen, eligible, ionosphere_m, valid, innovation, variance, precision)

    def _update(
        self,
        measurements: Measurements,
        rows: _Rows,
        indices: tuple[Ints, Ints],
        satellites: int,
        youth: float,
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        state, speed_mps, interval_s = self._state, self._speed_mps, self._interval_s
        weight = self.noise.weights(measurements, rows.precision, speed_mps, interval_s)
        grade_sigma = self._settings.road_grade_sigma
        grade = grade_row(state, rows.seen.enu_from_ecef[2], grade_sigma, speed_mps, interval_s)
        broadcast = self._atmosphere.coefficients is not None
        lasting = rows.ionosphere_m, confidence.lasting_errors(broadcast, satellites)
        prior = (state.covariance, state.response, rows.seen.los_ecef, indices[0])
        before = (*prior, rows.innovation, rows.variance, weight, grade)
        after = (*self._reweighting.schedule(state.variance(POS)), indices[1], *lasting)
        updated = reweighted_update(*before, self._reweighting.steady_widths, *after)
        if not youth:
            return updated
        weight[CODE, updated[1][CODE] < -FAULTY_SHORT_M] = 0.0
        return reweighted_update(*before, self._reweighting.start_widths(youth), *after)

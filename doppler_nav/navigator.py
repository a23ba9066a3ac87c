"""Records in, solutions out. The node and the command line are shells around this."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from doppler_nav.errors import SettingsError
from doppler_nav.estimation.estimate import (
    MIN_SATELLITES,
    Estimate,
    Estimator,
    set_motion,
    status_of,
)
from doppler_nav.estimation.measurements import Measurements, SignalChoice, is_degraded, measure
from doppler_nav.estimation.model import Atmosphere
from doppler_nav.estimation.paper.doppler_only import DopplerOnly
from doppler_nav.estimation.paper.ekf import PaperEkf
from doppler_nav.estimation.robust.estimator import RobustEstimator
from doppler_nav.estimation.robust.smoother import backward_pass
from doppler_nav.estimation.robust.trace import Trace
from doppler_nav.estimation.settings import Settings
from doppler_nav.estimation.solution import Reason, SignalReport, Solution
from doppler_nav.gnss.arcs import OrbitArcs
from doppler_nav.gnss.ephemerides import EphemerisStore
from doppler_nav.gnss.records import Anchor, Epoch, Ionosphere, Record
from doppler_nav.gnss.signals import SPEED_OF_LIGHT_MPS
from doppler_nav.gnss.time import WEEK_S, GpsTime

_MIN_INTERVAL_S = 1e-3  # closer epochs are one epoch sent twice; receivers stop at 100 Hz
# Stray epochs come alone or in short bursts. When time goes back further, or for more epochs in
# a row, a recording has looped or the last time was wrong: the estimator starts afresh.
_MAX_STRAY_S = 60.0
_MAX_STRAYS = 50
# So many in a row that carry on, in order, from the epoch before the last show that the last one
# was the stray.
_STRAYS_TO_UNDO = 3
_MAX_WEEK = 9999  # the year 2171


class Navigator:
    """Feed it every record of a receiver, in order; it answers each epoch with a Solution.

    It is causal: a Solution depends only on the records before it.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        #: How often each notable event has happened, by its description.
        self.tally: Counter[str] = Counter()
        self._choice = SignalChoice(self.settings)
        self._atmosphere = Atmosphere(self.settings)
        self._store = EphemerisStore()
        self._last_time: GpsTime | None = None
        self._time_before: GpsTime | None = None
        self._strays: list[GpsTime] = []
        self._clock_bias_m = 0.0
        self._orbits = OrbitArcs(self._store, GpsTime(0, 0.0))
        self._estimator = self._new_estimator()

    def process(self, record: Record) -> Solution | None:
        """Returns a Solution for an epoch, and None for navigation data."""
        if isinstance(record, Epoch):
            return self._solve(record)
        if isinstance(record, Ionosphere):
            self._atmosphere.add(record)
        elif isinstance(record, Anchor):
            return None
        elif self._store.add(record, self._last_time):
            self._orbits.expire(record.sat)
        else:
            self.tally["impossible ephemerides"] += 1
        return None

    def reset(self) -> None:
        """Start the estimator afresh at the next epoch. The navigation data is kept."""
        self._estimator = self._new_estimator()

    def navigation_records(self) -> list[Record]:
        """The ephemerides and ionosphere coefficients held now, to give to another Navigator."""
        coefficients = self._atmosphere.coefficients
        return [*self._store.records(), *([coefficients] if coefficients else [])]

    def _new_estimator(self) -> Estimator:
        if self.settings.estimator == "robust":
            return RobustEstimator(self.settings, self._atmosphere, self.tally)
        if self.settings.estimator == "paper-ekf":
            return PaperEkf(self.settings, self._atmosphere)
        return DopplerOnly(self.settings, self._atmosphere)

    def _traced(self, records: Iterable[Record]) -> Iterator[tuple[Solution, Trace | None]]:
        for record in records:
            if (solution := self.process(record)) is not None:
                estimator = self._estimator
                trace = estimator.trace if isinstance(estimator, RobustEstimator) else None
                yield solution, trace if solution.has_time else None

    def _solve(self, epoch: Epoch) -> Solution:
        tracked = set(epoch.sat.tolist())
        solution = Solution(epoch.time, leap_s=epoch.leap_s, num_tracked=len(tracked))
        solution.reason = self._admit(epoch.time)
        if solution.reason is not Reason.NONE:
            return solution
        with np.errstate(all="ignore"):  # NaN stands for "missing" throughout
            measurements = measure(epoch, self._orbits, self._choice)
            outcome = self._estimate(measurements)
        solution.num_with_ephemeris = len(tracked.intersection(self._orbits.known_sats))
        if isinstance(outcome, Estimate):
            self._describe(solution, outcome, measurements)
            self._clock_bias_m = outcome.clock_bias_m
        else:
            solution.reason = outcome
        if solution.reason is not Reason.NONE and (
            solution.num_with_ephemeris <= MIN_SATELLITES < solution.num_tracked
        ):
            solution.reason = Reason.NO_EPHEMERIDES
        solution.time = epoch.time.plus(-self._clock_bias_m / SPEED_OF_LIGHT_MPS)
        return solution

    def _admit(self, time: GpsTime) -> Reason:
        """Keep the estimator's time running forwards."""
        if not (0 < time.week <= _MAX_WEEK and -WEEK_S < time.tow_s < 2 * WEEK_S):
            self.tally["epochs without a time"] += 1
            return Reason.NO_TIME
        interval_s = time.since(self._last_time) if self._last_time else -math.inf
        if interval_s < _MIN_INTERVAL_S:
            self._strays.append(time)
            if interval_s > -_MAX_STRAY_S and not self._strays_are_right():
                self.tally["epochs out of order"] += 1
                return Reason.OUT_OF_ORDER
            if self._last_time:
                self.tally["jumps back in time"] += 1
                self._estimator = self._new_estimator()
            self._orbits = OrbitArcs(self._store, GpsTime(time.week, 0.0))
        self._time_before, self._last_time = self._last_time, time
        self._strays.clear()
        return Reason.NONE

    def _strays_are_right(self) -> bool:
        if len(self._strays) > _MAX_STRAYS:
            return True
        times = [self._time_before or GpsTime(0, 0.0), *self._strays[-_STRAYS_TO_UNDO:]]
        return len(times) > _STRAYS_TO_UNDO and all(a < b for a, b in pairwise(times))

    def _estimate(self, measurements: Measurements) -> Estimate | Reason:
        """Run the estimator. Numbers that break it cost one epoch, and a new start."""
        try:
            outcome = self._estimator.step(measurements)
            if isinstance(outcome, Reason) or _is_finite(outcome):
                return outcome
        except (np.linalg.LinAlgError, ArithmeticError):
            pass
        self.tally["filter restarts"] += 1
        self._estimator = self._new_estimator()
        return Reason.NOT_CONVERGED

    def _describe(self, solution: Solution, estimate: Estimate, measurements: Measurements) -> None:
        solution.status, solution.reason = status_of(estimate), estimate.reason
        set_motion(solution, estimate.pos_ecef_m, estimate.vel_ecef_mps)
        solution.pos_cov_enu_m2 = estimate.pos_cov_enu_m2
        solution.vel_cov_enu_m2ps2 = estimate.vel_cov_enu_m2ps2
        solution.clock_bias_m = estimate.clock_bias_m
        solution.clock_drift_mps = estimate.clock_drift_mps
        solution.degraded = is_degraded(measurements, estimate.eligible, self.settings)
        solution.signals = SignalReport(
            measurements.sat,
            measurements.band,
            estimate.azimuth_rad % math.tau,
            estimate.elevation_rad,
            estimate.used,
        )
        if rejected := sum(estimate.eligible.tolist()) - sum(estimate.used.tolist()):
            self.tally["signals rejected"] += rejected


def _is_finite(estimate: Estimate) -> bool:
    position = estimate.pos_ecef_m.tolist() + estimate.pos_cov_enu_m2.ravel().tolist()
    return math.isfinite(sum(position) + estimate.clock_bias_m)


def smooth(records: Iterable[Record], settings: Settings | None = None) -> Iterator[Solution]:
    """The Solutions of a whole recording, one per epoch, each improved by the epochs after it."""
    return smoothed(records, settings or Settings())


def smoothed(
    records: Iterable[Record], settings: Settings, tally: Counter[str] | None = None
) -> Iterator[Solution]:
    """Internal: the Solutions of a whole recording, after a backward pass."""
    if settings.estimator != "robust":
        raise SettingsError(
            f"the profile {settings.profile} has no backward pass: "
            "leave out --smooth, or use the profile robust"
        )
    navigator = Navigator(settings)
    if tally is not None:
        navigator.tally = tally
        navigator._estimator = navigator._new_estimator()
    return backward_pass(navigator._traced(records))

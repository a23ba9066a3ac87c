"""Recordings with a known right answer, and the judge of what comes out after a fault."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from support.ubx_logs import decode, log_of, messages_of, rawx_of, real_log, simulated_steps

from doppler_nav import Navigator, Status
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.geodesy import enu_offsets_m
from doppler_nav.simulation.rawx_message import RawxMessage

SIMULATED = "simulated"

# A fix is confidently wrong if its error is beyond both the size that matters and this many of its
# own standard deviations.
MAX_SIGMAS = 5.0
HARMLESS_M = 3.0
HARMLESS_MPS = 0.3


def navigate(records, tally=None, settings=None):
    """The solutions that have a time, which are the rows of a track."""
    navigator = Navigator(settings)
    solutions = [s for s in map(navigator.process, records) if s is not None and s.has_time]
    if tally is not None:
        tally.update(navigator.tally)
    return solutions


def assert_honest(solution, answer, error_m, error_mps):
    if solution.status is Status.NO_FIX:
        assert np.isnan([solution.lat_deg, solution.lon_deg, solution.height_m]).all()
        return
    for error, name, harmless in (
        (error_m, "pos_cov_enu_m2", HARMLESS_M),
        (error_mps, "vel_cov_enu_m2ps2", HARMLESS_MPS),
    ):
        assert np.linalg.eigvalsh(getattr(solution, name)).min() > 0
        # A real log's answer is an estimate too, with a covariance of its own.
        covariance = getattr(solution, name) + getattr(answer, name, 0.0)
        sigmas = np.sqrt(error @ np.linalg.solve(covariance, error))
        is_wrong = np.linalg.norm(error) > harmless and sigmas > MAX_SIGMAS
        assert not is_wrong, f"{solution.status} at {solution.time}: {error}, {sigmas:.1f} sigma"


@dataclass
class Run:
    """Solutions beside the right answer, one array entry each. No position gives NaN."""

    solutions: list
    tally: Tally
    time_s: np.ndarray  #: since the recording's first epoch
    error_enu_m: np.ndarray
    error_enu_mps: np.ndarray

    def during(self, start_s, end_s=np.inf):
        chosen = np.flatnonzero((self.time_s > start_s - 0.01) & (self.time_s < end_s - 0.01))
        assert len(chosen), "no epochs in this span"
        return self._part(chosen)

    def last(self, count):
        return self._part(np.arange(len(self.solutions))[-count:])

    def _part(self, chosen):
        arrays = (self.time_s, self.error_enu_m, self.error_enu_mps)
        return Run([self.solutions[n] for n in chosen], self.tally, *(a[chosen] for a in arrays))

    def share(self, status):
        return np.mean([solution.status is status for solution in self.solutions])

    @property
    def horizontal_m(self):
        return np.hypot(*self.error_enu_m.T[:2])

    @property
    def sigma_m(self):
        """The stated horizontal spread."""
        return np.sqrt([np.trace(s.pos_cov_enu_m2[:2, :2]) for s in self.solutions])

    @property
    def largest_step_m(self):
        """Of the error, from one epoch to the next."""
        return np.linalg.norm(np.diff(self.error_enu_m, axis=0), axis=1).max()

    def assert_fixed(self, within_m, within_mps=HARMLESS_MPS, share=1.0):
        """Enough epochs have a fix, and every position and velocity is this near horizontally."""
        missing_s = self.time_s[[s.status is not Status.FIX for s in self.solutions]]
        assert self.share(Status.FIX) >= share, f"no fix at {missing_s.round()} s"
        for error, limit in ((self.error_enu_m, within_m), (self.error_enu_mps, within_mps)):
            size = np.hypot(*error.T[:2])
            worst = np.nanargmax(size)
            assert size[worst] < limit, f"{size[worst]:.2f} off at {self.time_s[worst]:.0f} s"


class Recording:
    """A log and its answer: the truth of a simulated one, or a real one's undisturbed solutions."""

    def __init__(self, log, answers):
        self.log, self._answers = log, answers
        self._messages = messages_of(log)
        self.start = next(m.time for m in rawx_of(self._messages) if m.time.week)

    def __add__(self, later):
        return Recording(self.log + later.log, self._answers + later._answers)

    @cached_property
    def undisturbed(self):
        return self.run()

    def messages(self):
        """A copy to edit."""
        return [
            replace(m, rows=m.rows.copy()) if isinstance(m, RawxMessage) else m
            for m in self._messages
        ]

    def seconds(self, time):
        """Since the first epoch, without the milliseconds of the receiver's clock."""
        return round(time.since(self.start), 2) if time.week else -np.inf

    def with_faults(self, *faults):
        kept, time_s = [], -np.inf
        for message in self.messages():
            if isinstance(message, RawxMessage):
                previous_s, time_s = time_s, self.seconds(message.time)
                for fault in faults:
                    fault.apply(message, time_s, previous_s)
            elif any(fault.hides_sky(time_s) for fault in faults):
                continue
            kept.append(message)
        return kept

    def run(self, messages=None, *, log=None, records=None):
        """Solve edited messages, bytes or records. No run may hold a confident wrong fix."""
        tally = Tally()
        if records is None:
            records = decode(log_of(messages) if messages else log or self.log, tally)
        solutions = navigate(records, tally)
        time_s = np.array([solution.time.since(self.start) for solution in solutions])
        answer_s = np.array([answer.time.since(self.start) for answer in self._answers])
        answers = [self._answers[np.abs(answer_s - seconds).argmin()] for seconds in time_s]
        lat_rad, lon_rad = np.radians([(answer.lat_deg, answer.lon_deg) for answer in answers]).T
        error_m = np.array([s.pos_ecef_m - a.pos_ecef_m for s, a in zip(solutions, answers)])
        vel_mps = enu_offsets_m(np.array([s.vel_ecef_mps for s in solutions]), lat_rad, lon_rad)
        error_mps = vel_mps - [answer.vel_enu_mps for answer in answers]
        error_m = enu_offsets_m(error_m, lat_rad, lon_rad)
        for judged in zip(solutions, answers, error_m, error_mps):
            assert_honest(*judged)
        return Run(solutions, tally, time_s, error_m, error_mps)


@cache
def simulated(**scenario):
    steps = simulated_steps(**{"rate_hz": 1} | scenario)
    return Recording(b"".join(step.ubx for step in steps), [step.truth for step in steps])


@cache
def real(data, name):
    log = log_of(messages_of(real_log(data, name)))
    return Recording(log, [s for s in navigate(decode(log)) if s.status is Status.FIX])


def recording_named(request, **scenario):
    """For a fixture whose parameter is SIMULATED or a real log's name."""
    if request.param == SIMULATED:
        return simulated(**scenario)
    return real(request.getfixturevalue("data"), request.param)

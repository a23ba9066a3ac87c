"""The backward pass for recordings: Rauch, Tung and Striebel's, over the filter's traces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from doppler_nav.estimation.estimate import set_motion
from doppler_nav.estimation.robust.state import CLOCK, DRIFT, POS, VEL
from doppler_nav.estimation.robust.trace import Trace
from doppler_nav.estimation.solution import Solution, Status
from doppler_nav.gnss.arrays import Floats

#: Every epoch is smoothed with at least this many later ones, and twice as many are in memory.
#: The filter forgets in a minute or two, which at 20 Hz is about this.
LOOK_AHEAD_EPOCHS = 2000


def backward_pass(forward: Iterable[tuple[Solution, Trace | None]]) -> Iterator[Solution]:
    """Yield the same Solutions, improved in place. Statuses stay as the filter gave them."""
    held: list[tuple[Solution, Trace | None]] = []
    for entry in forward:
        held.append(entry)
        if len(held) == 2 * LOOK_AHEAD_EPOCHS:
            _pass_backward(held)
            yield from (solution for solution, _ in held[:LOOK_AHEAD_EPOCHS])
            del held[:LOOK_AHEAD_EPOCHS]
    _pass_backward(held)
    yield from (solution for solution, _ in held)


def _pass_backward(held: list[tuple[Solution, Trace | None]]) -> None:
    later: tuple[Trace, Floats, Floats] | None = None
    for solution, trace in reversed(held):
        if trace is None:
            continue
        mean, covariance = trace.mean, trace.covariance
        if later and (predicted := later[0].prediction):
            # The later state may have more biases than this one.
            gain = predicted.with_previous[:, : len(mean)].T @ predicted.information
            mean = mean + gain @ (later[1] - predicted.mean)
            covariance = covariance + gain @ (later[2] - predicted.covariance) @ gain.T
        later = trace, mean, covariance
        if solution.status is not Status.NO_FIX:
            set_motion(solution, mean[POS].copy(), mean[VEL].copy())
            solution.clock_bias_m, solution.clock_drift_mps = float(mean[CLOCK]), float(mean[DRIFT])
            solution.pos_cov_enu_m2, solution.vel_cov_enu_m2ps2 = trace.stated(covariance)

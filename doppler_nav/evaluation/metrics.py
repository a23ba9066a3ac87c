"""The figures that sum up a Comparison. Their names are the keys of ``evaluate --json``."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from doppler_nav.evaluation.comparison import Comparison
from doppler_nav.gnss.arrays import Floats

CHI2_95_2D = 5.991  #: the squared Mahalanobis radius of a 95% ellipse
Scores = dict[str, float]  #: NaN where a figure cannot be had


class Metric(NamedTuple):
    key: str
    label: str
    layout: str = "{:.2f}"

    def text(self, scores: Scores) -> str:
        value = scores[self.key]
        return "-" if math.isnan(value) else self.layout.format(value)


def _distribution(rmse: str, prefix: str, suffix: str = "") -> list[Metric]:
    labels = {"p50": "median", "p95": "95th percentile", "max": "maximum"}
    return [Metric(rmse, "RMSE")] + [Metric(prefix + key + suffix, labels[key]) for key in labels]


#: By section of the table.
METRICS = {
    "Epochs": [
        Metric("num_truth", "of the truth", "{:.0f}"),
        Metric("num_matched", "with a position", "{:.0f}"),
        Metric("availability", "availability", "{:.1%}"),
    ],
    "Horizontal error, m": _distribution("h_rmse", "h_"),
    "Vertical error, m": _distribution("v_rmse", "v_"),
    "3D error, m": _distribution("rmse_3d", "", "_3d"),
    "Mean bias, m": [
        Metric(f"bias_{axis[0]}", axis, "{:+.2f}") for axis in ("east", "north", "up")
    ],
    "Velocity RMSE, m/s": [
        Metric("vel_h_rmse", "horizontal", "{:.3f}"),
        Metric("vel_v_rmse", "vertical", "{:.3f}"),
        Metric("vel_rmse", "3D", "{:.3f}"),
    ],
    "Inside the stated 95% ellipse": [
        Metric("inside_95", "position", "{:.1%}"),
        Metric("vel_inside_95", "velocity", "{:.1%}"),
    ],
    "Stated spread over real error": [
        Metric("spread", "position"),
        Metric("vel_spread", "velocity"),
    ],
}


class Result(NamedTuple):
    """One track's evaluation."""

    comparison: Comparison
    scores: Scores
    degraded: Scores | None  #: over the degraded epochs alone; None if no track marks them

    def as_json(self) -> dict[str, Any]:
        degraded = self.degraded and _plain(self.degraded)
        return {"track": self.comparison.track.name, **_plain(self.scores), "degraded": degraded}


def assess(comparisons: Sequence[Comparison]) -> list[Result]:
    """A track that does not mark degraded epochs is scored on those of the first that does."""
    marking = [each.track for each in comparisons if np.isfinite(each.track.degraded).any()]
    results = []
    for each in comparisons:
        marked = each.track if each.track in marking else next(iter(marking), None)
        degraded = None if marked is None else score(each.degraded_only(marked))
        results.append(Result(each, score(each), degraded))
    return results


def short_names(results: Sequence[Result]) -> list[str]:
    """The last part of each track's path, if that tells them apart."""
    paths = [result.comparison.track.name for result in results]
    names = [os.path.basename(os.path.normpath(path)) for path in paths]
    return names if len(set(names)) == len(set(paths)) else paths


def columns_of(results: Sequence[Result]) -> list[tuple[int, str, Scores]]:
    """For a table: each track's number and scores, then those of any degraded epochs."""
    return [
        (index, kind, scores)
        for index, result in enumerate(results)
        for kind, scores in (("all epochs", result.scores), ("degraded", result.degraded))
        if scores and scores["num_truth"]
    ]


def score(comparison: Comparison) -> Scores:
    found = comparison.found
    error_m, slip_mps = comparison.error_enu_m[found], comparison.vel_error_enu_mps[found]
    values: list[float] = [len(found), len(error_m), _mean(found * 1.0)]
    for part in (error_m[:, :2], error_m[:, 2:], error_m):
        size_m = np.linalg.norm(part, axis=1)
        quantiles = np.percentile(size_m, [50, 95, 100]) if len(size_m) else [math.nan] * 3
        values += [_rms(part), *quantiles]
    values += map(_mean, error_m.T)
    values += _rms(slip_mps[:, :2]), _rms(slip_mps[:, 2:]), _rms(slip_mps)
    position = _honesty(error_m, comparison.pos_cov_enu_m2[found])
    velocity = _honesty(slip_mps, comparison.vel_cov_enu_m2ps2[found])
    values += position[0], velocity[0], position[1], velocity[1]
    keys = [metric.key for section in METRICS.values() for metric in section]
    return dict(zip(keys, map(float, values), strict=True))


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _rms(vectors: Floats) -> float:
    return math.sqrt(_mean((vectors**2).sum(axis=1)))


def _honesty(error: Floats, covariance: Floats) -> tuple[float, float]:
    """Horizontally: the share inside the stated ellipse; median stated spread over the RMSE."""
    columns = np.c_[error[:, :2], covariance[:, 0, :2], covariance[:, 1, 1]]
    columns = columns[np.isfinite(columns).all(axis=1)]
    if not len(columns):
        return math.nan, math.nan
    east, north, ee, en, nn = columns.T
    determinant = ee * nn - en**2
    distance = nn * east**2 - 2 * en * east * north + ee * north**2
    inside = (determinant > 0) & (ee > 0) & (distance < CHI2_95_2D * determinant)
    stated = float(np.median(np.sqrt(np.maximum(ee + nn, 0.0))))
    return float(inside.mean()), stated / (_rms(columns[:, :2]) or math.nan)


def _plain(scores: Scores) -> dict[str, float | None]:
    """To the millimetre, with whole counts, and None for what JSON cannot say."""
    return {
        key: round(value, None if key.startswith("num_") else 3) if math.isfinite(value) else None
        for key, value in scores.items()
    }

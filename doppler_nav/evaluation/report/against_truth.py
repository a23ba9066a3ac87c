"""The page of ``evaluate --report``."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from doppler_nav.evaluation.metrics import METRICS, Metric, Result, columns_of, short_names
from doppler_nav.evaluation.report import canvas, error_plots, page, track_plots
from doppler_nav.evaluation.report.error_plots import Errors

_HEADLINE = (
    Metric("h_rmse", "Horizontal RMSE", "{:.2f} m"),
    Metric("rmse_3d", "3D RMSE", "{:.2f} m"),
    Metric("vel_rmse", "Velocity RMSE", "{:.2f} m/s"),
    Metric("availability", "Availability", "{:.1%}"),
    Metric("inside_95", "In 95% ellipse", "{:.1%}"),
)
_SHARED_SCALE_RATIO = 5.0  # a track that is this much better than another gets its own scale
_SCALES = "Tracks share a scale unless one is over five times better."

_Keyed = Sequence[tuple[page.Key, Errors]]


def evaluation_page(results: Sequence[Result]) -> str:
    """At least one track must have a position at an epoch of the truth."""
    keys = [(canvas.colour(index), name) for index, name in enumerate(short_names(results))]
    positions, velocities = [], []
    for key, (each, _, _) in zip(keys, results):
        errors = partial(Errors, each.truth.time_s, colour=key[0], is_bridged=each.is_bridged)
        positions.append((key, errors(each.error_enu_m, each.pos_cov_enu_m2, "m")))
        velocities.append((key, errors(each.vel_error_enu_mps, each.vel_cov_enu_m2ps2, "m/s")))
    positions, velocities = (
        [(key, errors) for key, errors in keyed if len(errors.horizontal)]
        for keyed in (positions, velocities)
    )
    headlines = [
        page.headline(key, [(metric.label, metric.text(result.scores)) for metric in _HEADLINE])
        for key, result in zip(keys, results)
    ]
    parts = [
        page.grid(headlines, _columns(len(results))),
        _overview(results, keys, positions),
        *_error_section("Position error", positions),
        *_histograms(positions),
        *_error_section("Velocity error", velocities),
        *_satellites(results, keys),
        *_figures(results, keys),
    ]
    truth = results[0].comparison.truth
    subtitle = f"Against {os.path.basename(truth.name) or truth.name}, {truth.span()}"
    return page.document("Evaluation", subtitle, parts)


def _columns(num_tracks: int) -> int:
    return 2 if num_tracks == 4 else min(num_tracks, 3)


def _overview(results: Sequence[Result], keys: Sequence[page.Key], positions: _Keyed) -> str:
    scored = [(each, key) for (each, _, _), key in zip(results, keys) if each.found.any()]
    truth = scored[0][0].truth
    tracks = [(each.track_within_truth(), key[0]) for each, key in scored]
    trajectory = partial(track_plots.trajectory, tracks=tracks, truth=truth)
    cumulative = partial(error_plots.cumulative, tracks=[errors for _, errors in positions])
    shown = [key for key, _ in positions]
    cards = [
        page.plot("Trajectory", trajectory, 2, 4.0, [(canvas.TRUTH, "truth"), *shown]),
        page.plot("Error distribution", cumulative, 2, 4.0, shown),
    ]
    return page.grid(cards, 2)


def _error_section(title: str, keyed: _Keyed) -> Iterator[str]:
    if not keyed:
        return
    yield page.heading(
        title,
        "The track minus the truth. The band is the 95% interval that the track states: an honest "
        f"one holds about 19 errors in 20. {_SCALES if len(keyed) > 1 else ''}",
    )
    columns = max(_columns(len(keyed)), 2)
    radii = _shared(keyed, lambda errors: max(errors.horizontal.max(), 1e-3))
    scatters = [
        page.plot("Horizontal", partial(error_plots.scatter, errors=errors, limit=radius),
                  columns, 3.8, [key])
        for (key, errors), radius in zip(keyed, radii)
    ]  # fmt: skip
    series = [
        page.plot("Over time", partial(error_plots.series, errors=errors, limits=limits),
                  columns, 3.8, [key, *canvas.bridged_key(errors.is_bridged)])
        for (key, errors), limits in zip(keyed, _limits(keyed, Errors.reach))
    ]  # fmt: skip
    for cards in [scatters, series] if len(keyed) > 1 else [scatters + series]:
        yield page.grid(cards, columns)


def _histograms(keyed: _Keyed) -> Iterator[str]:
    columns = _columns(len(keyed))
    cards = [
        page.plot("Histograms", partial(error_plots.histograms, errors=errors, limits=limits),
                  columns, 3.8 if columns > 1 else 2.3, [key])
        for (key, errors), limits in zip(keyed, _limits(keyed, Errors.largest))
    ]  # fmt: skip
    yield page.grid(cards, columns)


def _limits(keyed: _Keyed, size: Callable[[Errors, slice], float]) -> list[tuple[float, ...]]:
    """For each track, the half-range of the east, north and up axes."""
    level = _shared(keyed, lambda errors: 1.05 * size(errors, slice(2)))
    upright = _shared(keyed, lambda errors: 1.05 * size(errors, slice(2, 3)))
    return list(zip(level, level, upright))


def _shared(keyed: _Keyed, size: Callable[[Errors], float]) -> list[float]:
    sizes = [size(errors) for _, errors in keyed]
    return [max(other for other in sizes if other <= _SHARED_SCALE_RATIO * own) for own in sizes]


def _satellites(results: Sequence[Result], keys: Sequence[page.Key]) -> Iterator[str]:
    tracks = [(result.comparison.track_within_truth(), key) for result, key in zip(results, keys)]
    tracks = [(track, key) for track, key in tracks if np.isfinite(track.num_sats).any()]
    if not tracks:
        return
    time_s = results[0].comparison.truth.time_s
    coloured = [(track, key[0]) for track, key in tracks]
    draw = partial(track_plots.satellites, tracks=coloured, start_s=time_s[0], end_s=time_s[-1])
    yield page.heading("Satellites", "A bar below zero marks degraded epochs.")
    yield page.grid([page.plot("Used", draw, 1, 2.4, [key for _, key in tracks])], 1)


def _figures(results: Sequence[Result], keys: Sequence[page.Key]) -> Iterator[str]:
    columns = columns_of(results)
    yield page.heading(
        "All figures",
        "Degraded epochs are those at which several signals lack carrier phase. The stated "
        "spread is the median root of the horizontal variance.",
    )
    sections = [
        (title, [[each.label, *(each.text(scores) for *_, scores in columns)] for each in metrics])
        for title, metrics in METRICS.items()
    ]
    yield page.table(sections, [(keys[index], kind) for index, kind, _ in columns])

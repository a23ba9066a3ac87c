"""``doppler-nav evaluate``: tracks against truth, as a table, JSON or a page."""

from __future__ import annotations

import argparse
import logging
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from doppler_nav.cli import console
from doppler_nav.cli.points import check_ecef, check_geodetic
from doppler_nav.errors import NoFixError, SettingsError
from doppler_nav.files.atomic import atomic_text, check_distinct

if TYPE_CHECKING:
    from doppler_nav.evaluation.comparison import Comparison
    from doppler_nav.evaluation.metrics import Result
    from doppler_nav.tracks.track import Track

_logger = logging.getLogger(__name__)
_KINDS = "our CSV, RTKLIB .pos, NMEA, a UBX log's NAV-PVT, or a bag's NavSatFix"
_INTERPOLATE = "--interpolate scores it at its own epochs"
_DENSER = 1.5  # how much faster than a track the truth may run before availability misleads
_MAX_LEVER_ARM_M = 1000.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tracks", metavar="TRACK", nargs="+", help=_KINDS)
    parser.add_argument("--topic", help="the NavSatFix topic of a track's bag, if it has several")
    truth = parser.add_argument_group("truth")
    source = truth.add_mutually_exclusive_group(required=True)
    source.add_argument("--truth", metavar="FILE", help="any kind of TRACK")
    for option, names, meaning in (
        ("--truth-ecef", ("X", "Y", "Z"), "a fixed point, in metres"),
        ("--truth-llh", ("LAT", "LON", "HEIGHT"), "a fixed point, in degrees and metres"),
    ):
        source.add_argument(option, type=float, nargs=3, metavar=names, help=meaning)
    truth.add_argument("--truth-topic", metavar="TOPIC", help="as --topic, for the truth's bag")
    truth.add_argument(
        "--any-quality", action="store_true", help="trust positions that are not RTK-fixed too"
    )
    truth.add_argument(
        "--interpolate",
        action="store_true",
        help="score at each track's epochs, for truth at another rate or phase",
    )
    truth.add_argument(
        "--lever-arm",
        type=float,
        nargs=3,
        metavar=("FORWARD", "LEFT", "UP"),
        help="from the truth's reference point to the antenna, in metres",
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of a table")
    output.add_argument("--report", metavar="FILE.html", help="also write a page of plots")


def run(args: argparse.Namespace) -> int:
    _check_options(args)
    check_distinct([args.report], [*args.tracks, args.truth])

    from doppler_nav.evaluation.comparison import compare
    from doppler_nav.evaluation.metrics import assess
    from doppler_nav.tracks.loading import read_track

    tracks = [read_track(path, args.topic) for path in args.tracks]
    truths = _truths(args, tracks)
    comparisons = [compare(track, truth) for track, truth in zip(tracks, truths)]
    _check_matches(comparisons)
    _warn_of_anchors(tracks)
    results = assess(comparisons)
    if args.report:
        from doppler_nav.evaluation.report import evaluation_page

        with atomic_text(args.report) as page:
            page.write(evaluation_page(results))
    print(_json(results) if args.json else _tables(results))
    return 0


def _check_options(args: argparse.Namespace) -> None:
    if args.truth_ecef:
        check_ecef("--truth-ecef", args.truth_ecef)
    if args.truth_llh:
        check_geodetic("--truth-llh", args.truth_llh)
    if args.lever_arm and not math.hypot(*args.lever_arm) <= _MAX_LEVER_ARM_M:
        raise SettingsError("--lever-arm is too long: give forward, left and up in metres")


def _truths(args: argparse.Namespace, tracks: Sequence[Track]) -> list[Track]:
    """The truth for each track, at the antenna."""
    import numpy as np

    from doppler_nav.evaluation import truth as prepare
    from doppler_nav.tracks.loading import read_track

    def at_antenna(truth: Track) -> Track:
        return prepare.at_antenna(truth, args.lever_arm) if args.lever_arm else truth

    if args.truth is None:
        llh = args.truth_llh or prepare.geodetic(np.array([args.truth_ecef]))[0]
        return [at_antenna(prepare.fixed_point(llh, track)) for track in tracks]
    truth = read_track(args.truth, args.truth_topic, "--truth-topic")
    truth = prepare.trusted_rows(truth, args.any_quality)
    if truth.week is None:
        truth = truth.on_clock_of(next((each for each in tracks if each.week is not None), truth))
    truth = at_antenna(prepare.with_velocity(truth))
    if not args.interpolate:
        return [truth] * len(tracks)
    resampled = (prepare.at_times_of(truth, track.on_clock_of(truth)) for track in tracks)
    return [each if len(each) else truth for each in resampled]


def _check_matches(comparisons: Sequence[Comparison]) -> None:
    problems = [problem for each in comparisons if (problem := _mismatch(each))]
    if not any(each.found.any() for each in comparisons):
        raise NoFixError(". ".join(problems))
    for problem in problems:
        _logger.warning("%s", problem)


def _warn_of_anchors(tracks: Sequence[Track]) -> None:
    for track in tracks:
        if (track.anchor_age_s >= 0).any():
            _logger.warning(
                "%s was anchored, and bridges %d of its %d epochs. If the anchors came from this "
                "truth, only those epochs test anything; solve without anchors to score the rest",
                track.name,
                track.is_bridged.sum(),
                len(track),
            )


def _mismatch(comparison: Comparison) -> str | None:
    track, truth = comparison.track, comparison.truth
    if not track.has_position.any():
        return f"{track.name} has no position; `doppler-nav inspect` of its recording says why"
    if track.time_s[0] > truth.time_s[-1] or track.time_s[-1] < truth.time_s[0]:
        if not comparison.found.any():
            return (
                f"{track.name} runs from {track.span()}, but the truth from {truth.span()}; "
                "give the truth of the same recording"
            )
    elif not comparison.found.any():
        return f"{track.name} has no position at any epoch of the truth; {_INTERPOLATE}"
    elif track.interval_s > _DENSER * truth.interval_s:
        return f"{track.name} is slower than the truth, which lowers availability; {_INTERPOLATE}"
    return None


def _json(results: Sequence[Result]) -> str:
    import json

    objects = [result.as_json() for result in results]
    return json.dumps(objects[0] if len(objects) == 1 else objects)


def _tables(results: Sequence[Result]) -> str:
    """Each track has a column, and one beside it for its degraded epochs if there are any."""
    from doppler_nav.evaluation.metrics import METRICS, columns_of, short_names

    indices, kinds, scores = zip(*columns_of(results))
    names = short_names(results)
    rows = [["", "", *(names[index] for index in indices)], ["", "", *kinds]]
    for section, metrics in METRICS.items():
        for metric in metrics:
            title = section if metric is metrics[0] else ""
            rows.append([title, metric.label, *map(metric.text, scores)])
    return f"Truth: {results[0].comparison.truth.name}\n\n{console.table(rows, 2)}"

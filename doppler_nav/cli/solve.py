"""``doppler-nav solve``: a recording in, a track out."""

from __future__ import annotations

import argparse
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import TYPE_CHECKING

from doppler_nav.cli import console
from doppler_nav.cli.points import check_geodetic
from doppler_nav.cli.recording import Recording
from doppler_nav.errors import OutputError, SettingsError
from doppler_nav.files.atomic import atomic_text, check_distinct, is_stream
from doppler_nav.tracks import TEXT_FORMATS, create_writer

if TYPE_CHECKING:
    from doppler_nav.estimation.solution import Solution

_logger = logging.getLogger(__name__)
_BAG = "bag"
_FORMATS = TEXT_FORMATS | {_BAG: (".mcap", ".db3", ".bag", "")}
_NOTABLE_SHARE = 0.05  # of the epochs; a cause that costs fewer fixes is left to `inspect`
_BATCH_EPOCHS = 100  # solving many and then writing them keeps each one's code in the CPU's caches


def add_arguments(parser: argparse.ArgumentParser) -> None:
    Recording.add_arguments(parser)
    parser.add_argument("--smooth", action="store_true", help="add a backward pass: looks ahead")
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help=f"the track; its extension gives the format: {_extensions()}. "
        "- is CSV on standard output",
    )
    output.add_argument("--format", choices=list(_FORMATS), help="overrides OUT's extension")
    output.add_argument("--report", metavar="FILE.html", help="also write a page of plots")
    output.add_argument(
        "--origin",
        type=float,
        nargs=3,
        metavar=("LAT", "LON", "HEIGHT"),
        help="of a TUM file's local frame, in degrees and metres (default: the first position)",
    )
    output.add_argument("--frame-id", help="the antenna's frame in a bag, as for the node")
    output.add_argument("-q", "--quiet", action="store_true", help="no progress bar or summary")


def run(args: argparse.Namespace) -> int:
    check_distinct([args.output, args.report], [*args.inputs, *args.nav, args.config, args.anchors])
    format_name = args.format or _format_of(args.output)
    if format_name == _BAG and is_stream(args.output):
        raise OutputError(f"a bag cannot be written to {args.output}; name a file or a folder")
    if args.origin:
        check_geodetic("--origin", args.origin)
        if format_name != "tum":
            raise SettingsError("--origin applies to TUM output alone; leave it out")
    recording = Recording(args, args.smooth)
    with ExitStack() as stack:
        observe = None
        if args.report:
            from doppler_nav.evaluation.report import SolveReport

            page = stack.enter_context(atomic_text(args.report))
            report = SolveReport(
                os.path.basename(os.path.abspath(recording.name)), recording.settings
            )
            observe = report.add
        airborne = recording.settings.platform == "airborne"
        _write(args, format_name, _solutions(args, recording, observe), airborne)
        if args.report:
            page.write(report.html(recording.health))
    _conclude(args, recording)
    return 0


def _extensions() -> str:
    listed = ", ".join(extensions[0] for extensions in TEXT_FORMATS.values())
    return f"{listed}; for a bag .mcap, .db3, .bag or none"


def _format_of(output: str) -> str:
    extension = os.path.splitext(output)[1].lower()  # none for "run.1/"
    if not extension and is_stream(output):
        return "csv"
    for name, extensions in _FORMATS.items():
        if extension in extensions:
            return name
    raise OutputError(
        f"cannot tell the format of {output} from its extension; "
        f"use one of {_extensions()}, or give --format"
    )


def _solutions(
    args: argparse.Namespace,
    recording: Recording,
    observe: Callable[[Solution], None] | None,
) -> Iterator[Solution]:
    """Raises at the end if there was no fix, which makes the writer drop its output."""
    from doppler_nav.health import losses

    with console.progress_bar("Solving", not args.quiet) as progress:
        for solution in recording.solutions(recording.records(progress)):
            if observe:
                observe(solution)
            yield solution
    if lost := losses(recording.tally):
        _logger.warning("%s", lost)
    recording.require_fix()


def _write(
    args: argparse.Namespace, format_name: str, solutions: Iterator[Solution], airborne: bool
) -> None:
    if format_name == _BAG:
        from doppler_nav.messages.fields import DEFAULT_FRAME_ID
        from doppler_nav.tracks.bag import write_solutions

        write_solutions(args.output, solutions, args.frame_id or DEFAULT_FRAME_ID, airborne)
        return
    with atomic_text(args.output) as stream:
        writer = create_writer(format_name, stream, args.origin and tuple(args.origin))
        while batch := list(islice(solutions, _BATCH_EPOCHS)):
            for solution in batch:
                writer.write(solution)
        writer.finish()


def _conclude(args: argparse.Namespace, recording: Recording) -> None:
    from doppler_nav.health import Level

    health = recording.health
    for count, finding in health.overall():
        if not count:
            _logger.warning("%s", finding)
        elif finding.level is Level.ERROR and count > _NOTABLE_SHARE * health.num_epochs:
            _logger.warning("%d epochs have no fix: %s", count, finding)
    if args.quiet:
        return
    method = recording.settings.profile + (", smoothed" if args.smooth else "")
    written = ", ".join(filter(None, [args.output, args.report]))
    rows = [("Profile", method), *health.summary(), ("Wrote", written)]
    print(console.table(rows, 2), file=sys.stderr if is_stream(args.output) else sys.stdout)

"""``doppler-nav simulate``: the log of a simulated ZED-F9P, and its truth."""

from __future__ import annotations

import argparse
import math
import sys
from contextlib import ExitStack
from datetime import datetime, timezone
from typing import TYPE_CHECKING, BinaryIO

from doppler_nav.cli import console
from doppler_nav.errors import OutputError
from doppler_nav.files.atomic import (
    STANDARD_OUTPUT,
    atomic_output,
    atomic_text,
    check_distinct,
    is_stream,
)
from doppler_nav.gnss.time import GpsTime

if TYPE_CHECKING:
    from doppler_nav.simulation import Rtk, Scenario

_STRETCH = ("START", "SECONDS")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="FILE.ubx", required=True, help="the log; - is standard output")
    add("--truth", metavar="FILE.csv", help="also write the true track")
    add("--seconds", type=_finite, metavar="N", help="the length (default: 120)")
    add("--rate", type=_finite, metavar="HZ", dest="rate_hz", help="epochs a second (default: 5)")
    add("--seed", type=int, metavar="N", help="of the noise and the errors (default: 0)")
    add("-q", "--quiet", action="store_true", help="no progress bar or summary")

    add = parser.add_argument_group("place, time and receiver").add_argument
    place = ("LAT", "LON", "HEIGHT")
    add("--origin", type=_finite, nargs=3, metavar=place, help="degrees, metres (default: Seoul)")
    add("--start", type=_utc, metavar="TIME", help="UTC, such as 2025-06-02T04:00:00")
    add("--systems", type=str.upper, metavar="GRECJ", help="the constellations (default: all)")
    add("--signals", type=int, metavar="N", dest="max_signals", help="at most (default: 72)")
    add("--single-band", action="store_false", dest="dual_band", help="L1 only")
    add("--static", action="store_true", help="stand at the origin")
    add("--cold-start", action="store_true", help="wait for the week and the ephemerides")

    add(
        "--ionosphere",
        type=_finite,
        nargs=4,
        metavar=("LEVEL", "NORTH", "EAST", "DRIFT"),
        help="beyond the broadcast model: m, m per degree twice, m per hour",
    )

    add = parser.add_argument_group("RTK", "Each of these implies --rtk.").add_argument
    add("--rtk", action="store_true", dest="has_rtk", help="also send RTK-fixed positions")
    axes = ("EAST", "NORTH", "UP")
    add("--base-offset", type=_finite, nargs=3, metavar=axes, help="of the base's datum, metres")
    for flag, metavar, text in (
        ("--rtk-outage", _STRETCH, "no corrections"),
        ("--rtk-float", _STRETCH, "a float solution"),
        ("--wrong-fix", _STRETCH + axes, "reported as fixed, but this many metres off"),
    ):
        size = len(metavar)
        add(flag, type=_finite, nargs=size, metavar=metavar, action="append", default=[], help=text)

    faults = parser.add_argument_group(
        "faults", "Times are seconds from the start. Each may repeat."
    )
    for flag, metavar, text in (
        ("--outage", _STRETCH, "no signals, as in a tunnel"),
        ("--reflections", _STRETCH, "a fifth of the satellites 50-150 m too far"),
        ("--clock-jump", ("AT", "MS"), "a reset of the receiver's clock, in milliseconds"),
    ):
        faults.add_argument(
            flag, type=_finite, nargs=2, metavar=metavar, action="append", default=[], help=text
        )


def run(args: argparse.Namespace) -> int:
    from doppler_nav.simulation import TRUTH_HEADER, simulate, truth_row

    scenario = _scenario(args)
    if args.output == args.truth == STANDARD_OUTPUT:
        raise OutputError("the log and the truth cannot share standard output; name a file for one")
    check_distinct([args.output, args.truth], [])
    epochs = 0
    with ExitStack() as stack:
        log = _open_log(args.output, stack)
        truth = stack.enter_context(atomic_text(args.truth)) if args.truth else None
        progress = stack.enter_context(console.progress_bar("Simulating", not args.quiet))
        if truth:
            truth.write(TRUTH_HEADER)
        for step in simulate(scenario):
            epochs += 1
            log.write(step.ubx)
            if truth:
                truth.write(truth_row(step.truth))
            if progress:
                progress(step.time_s / scenario.seconds)
        log.flush()  # a full disk must show before the truth takes its name
    if not args.quiet:
        outputs = [path for path in (args.output, args.truth) if path]
        summary = (
            f"Wrote {epochs} simulated epochs at {scenario.rate_hz:g} Hz: {', '.join(outputs)}"
        )
        print(summary, file=sys.stderr if any(map(is_stream, outputs)) else sys.stdout)
    return 0


def _scenario(args: argparse.Namespace) -> Scenario:
    from doppler_nav.simulation import ClockJump, IonosphereError, Outage, Reflections, Scenario

    given = {
        name: value
        for name, value in vars(args).items()
        if name in Scenario.__dataclass_fields__ and value is not None
    }
    given.update(zip(("lat_deg", "lon_deg", "height_m"), args.origin or ()))
    faults = (
        *(Outage(start_s, seconds) for start_s, seconds in args.outage),
        *(Reflections(start_s, seconds) for start_s, seconds in args.reflections),
        *(ClockJump(at_s, milliseconds) for at_s, milliseconds in args.clock_jump),
    )
    given["ionosphere"] = IonosphereError(*args.ionosphere or ())
    return Scenario(**given, rtk=_rtk(args), faults=faults)


def _rtk(args: argparse.Namespace) -> Rtk | None:
    from doppler_nav.simulation import Rtk, Stretch, WrongFix

    if not (args.has_rtk or args.base_offset or args.rtk_outage + args.rtk_float + args.wrong_fix):
        return None
    east_m, north_m, up_m = args.base_offset or (0.0, 0.0, 0.0)
    return Rtk(
        base_offset_enu_m=(east_m, north_m, up_m),
        outages=tuple(Stretch(*times_s) for times_s in args.rtk_outage),
        floats=tuple(Stretch(*times_s) for times_s in args.rtk_float),
        wrong_fixes=tuple(WrongFix(one[0], one[1], tuple(one[2:])) for one in args.wrong_fix),
    )


def _open_log(path: str, stack: ExitStack) -> BinaryIO:
    if path == STANDARD_OUTPUT:
        return sys.stdout.buffer
    return stack.enter_context(open(stack.enter_context(atomic_output(path)), "ab"))


def _finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _utc(text: str) -> GpsTime:
    try:
        time = datetime.fromisoformat(text.removesuffix("Z"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 2025-06-02T04:00:00") from None
    return GpsTime.from_unix(time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp())

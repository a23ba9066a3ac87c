"""``doppler-nav demo``: run the real node on a drive, show its fixes, and write a report."""

from __future__ import annotations

import argparse
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from doppler_nav.errors import DopplerNavError, InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", metavar="LOG", nargs="?", type=Path, help="a UBX log (default: a simulated drive)"
    )
    parser.add_argument(
        "--folder", type=Path, default=Path("demo-output"), help="for the results (demo-output)"
    )


def run(args: argparse.Namespace) -> int:
    if find_spec("rclpy") is None:
        raise DopplerNavError("rclpy is missing: source your ROS 2's setup.bash, or `make demo`")
    args.folder.mkdir(parents=True, exist_ok=True)
    report = args.folder / "report.html"
    try:
        (_show_log if args.log else _show_simulation)(args, report)
    except subprocess.CalledProcessError as error:  # it has said why
        return error.returncode
    print(f"\nOpen the report: {report.resolve().as_uri()}")
    return 0


def _show_simulation(args: argparse.Namespace, report: Path) -> None:
    from doppler_nav.cli.demo_stream import stream
    from doppler_nav.tracks.loading import read_track

    log, truth, track = (args.folder / name for name in ("simulated.ubx", "truth.csv", "node.csv"))
    _command("simulate", "-o", log, "--truth", truth)
    stream(log, track, read_track(truth), "error m")
    print()
    _command("evaluate", track, "--truth", truth, "--report", report)


def _show_log(args: argparse.Namespace, report: Path) -> None:
    from doppler_nav.cli.demo_stream import stream
    from doppler_nav.tracks.loading import read_track

    try:
        receiver = read_track(args.log)
    except InputError:  # it need not hold the receiver's own fix
        receiver = None
    stream(args.log, args.folder / "node.csv", receiver, "from the receiver's fix m")
    print()
    _command("solve", args.log, "-o", args.folder / "track.geojson", "--report", report)


def _command(*arguments: object) -> None:
    sys.stdout.flush()
    subprocess.run([sys.executable, "-m", "doppler_nav", *map(str, arguments)], check=True)

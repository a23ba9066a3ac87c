"""The fused odometry against truth, with the real robot_localization on real drives.

    python benchmarks/fusion.py [--drives NAME...] [--span FROM_S TO_S] [--runs NAME...] [--write]
    python benchmarks/fusion.py --first-fix [--drives NAME...] [--write]

It needs a sourced ROS 2 with `ros2 launch` and robot_localization, and SciPy. The GNSS measurements
are real; the IMU and the wheels are made from the truth. A missed target gives exit status 1.
"""

from __future__ import annotations

import argparse
import math
import os
import shutil
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from doc_tables import replace_section, table
from made_vehicle import HEADED_MPS, LATENCY_S, STANDING_MPS, Truth
from recordings import ROOT, load

from doppler_nav import Navigator, Settings, Status
from doppler_nav.evaluation.metrics import CHI2_95_2D

PAGE = "docs/fusion.md"
DRIVES = ("tst-2021-f9p", "riverside")
FIRST_FIX_DRIVES = ("riverside", "tst-2021-f9p", "tst-2021-m8t", "tst-2019-ublox", "berlin-2016")
#: By name: the label, the sensors' topics, and whether the IMU has an attitude.
RUNS = {
    "none": ("GNSS alone", (), False),
    "imu": ("IMU", ("imu",), True),
    "wheels": ("IMU, wheels", ("wheel_odometry", "imu"), True),
    "gyro": ("gyro, wheels", ("wheel_odometry", "imu"), False),
}
FIRST_OUTAGE_S, OUTAGE_EVERY_S, OUTAGE_S, RECOVERY_S = 80.0, 120.0, 30.0, 10.0
MIN_OUTAGE_WAY_M = 50.0  # a share of less is a share of noise
MIN_STOP_S = 10.0
GAP_SPAN_S, GAP_S = (75.0, 246.0), (95.0, 226.0)  # both drives are under way at its start
START_EVERY_S, SETTLING_S = 60.0, 30.0

VELOCITY_RATIO_ALONE, VELOCITY_RATIO_AIDED = 1.2, 1.0
MAX_STANDING_TURN_DEG, MIN_INSIDE, MAX_DRIFT, MAX_WARNING = 5.0, 0.9, 0.03, 0.05
MAX_GAP_ERROR_M = 50.0  # a second's drive on top of the worst fix in a canyon

HEADER = (
    "Drive; sensors",
    "Position, m: fused / node",
    "Inside 95%",
    "Yaw, 95%",
    "Turn in a stop",
    "Filter warns",
)
VELOCITY_HEADER = (
    "Drive; sensors",
    "Velocity, m/s: fused / node",
    "As an epoch arrives",
    "Node at its stamps",
    "Fused, most backwards",
)
FIRST_FIX_HEADER = ("Drive", "Starts", "Stated sigma, m", "Error, m", "Then moves by, m")
OUTAGE_HEADER = ("Drive; sensors", "Outages", "Driven, m", "Drift: median", "Worst", "Inside 95%")


def rms(errors: np.ndarray) -> float:
    return math.sqrt(np.nanmean(np.abs(errors) ** 2))


def stops(truth, fused: np.ndarray) -> Iterator[np.ndarray]:
    standing = np.abs(truth.vel_mps(fused["time_s"])) < STANDING_MPS
    for rows in np.split(np.arange(len(fused)), np.flatnonzero(np.diff(standing)) + 1):
        if standing[rows[0]] and np.ptp(fused["time_s"][rows]) >= MIN_STOP_S:
            yield fused[rows]


def judge_drive(label, truth, heard, outages_s, is_aided, misses) -> tuple[list, list]:
    """Outside the outages. The node's latest twist is what a robot has without the filter."""

    def in_the_open(rows):
        time_s = rows["time_s"]
        blocked = [
            (begin_s <= time_s) & (time_s < end_s + RECOVERY_S) for begin_s, end_s in outages_s
        ]
        return rows[~np.any([np.zeros(len(rows), bool), *blocked], axis=0)]

    def error(rows, name):
        return rows[name] - getattr(truth, name)(rows["time_s"])

    fused, epochs = heard.tables()
    fused, alone = in_the_open(fused), in_the_open(epochs)
    true_mps = truth.vel_mps(fused["time_s"])
    latest = epochs[np.searchsorted(epochs["time_s"] + LATENCY_S, fused["time_s"]) - 1]
    is_first = np.diff(latest["time_s"], prepend=math.nan) > 0.0  # of those that show an epoch
    is_first &= fused["time_s"] - latest["time_s"] < 2.0 * LATENCY_S
    errors_mps = np.array([fused["vel_mps"], latest["vel_mps"]]) - true_mps
    speeds = [[rms(one) for one in errors] for errors in (errors_mps, errors_mps[:, is_first])]
    inside = np.mean(fused["nees"] < CHI2_95_2D)
    yaw_deg = np.angle(np.exp(1j * error(fused, "yaw_rad")), deg=True)[
        np.abs(true_mps) > HEADED_MPS
    ]
    turns_deg = [np.degrees(np.ptp(np.unwrap(stop["yaw_rad"]))) for stop in stops(truth, fused)]
    nose = np.exp(-1j * fused["yaw_rad"])
    backwards_mps = np.minimum((true_mps * nose).real, 0.0) - (fused["vel_mps"] * nose).real
    warning = np.mean([bool(words) for words in heard.filter_warnings])
    limit = VELOCITY_RATIO_AIDED if is_aided else VELOCITY_RATIO_ALONE
    checks = {
        "velocity": all(fused_mps <= limit * alone_mps for fused_mps, alone_mps in speeds),
        "yaw in a stop": is_aided or max(turns_deg, default=0.0) <= MAX_STANDING_TURN_DEG,
        "covariance": inside >= MIN_INSIDE,
        "warnings": warning <= MAX_WARNING or bool(outages_s),
    }
    misses += [f"{label}: {name}" for name, is_met in checks.items() if not is_met]
    return [
        label,
        f"{rms(error(fused, 'pos_m')):.2f} / {rms(error(alone, 'pos_m')):.2f}",
        f"{inside:.0%}",
        f"{np.percentile(np.abs(yaw_deg), 95):.1f}°",
        f"{max(turns_deg, default=0.0):.1f}°",
        f"{warning:.0%}",
    ], [
        label,
        *(f"{fused_mps:.2f} / {alone_mps:.2f}" for fused_mps, alone_mps in speeds),
        f"{rms(error(alone, 'vel_mps')):.2f}",
        f"{max(backwards_mps.max(), 0.0):.2f}",
    ]


def judge_outages(label, truth, heard, outages_s, misses) -> list[str]:
    """The drift is the change of the position's error, as a share of the way driven."""
    fused, ways_m, drifts, inside = heard.tables()[0], [], [], []
    for begin_s, end_s in outages_s:
        rows = fused[(begin_s <= fused["time_s"]) & (fused["time_s"] < end_s)]
        true_m = truth.pos_m(rows["time_s"])
        inside.extend(rows["nees"] < CHI2_95_2D)
        if (way_m := np.abs(np.diff(true_m)).sum()) >= MIN_OUTAGE_WAY_M:
            ways_m.append(way_m)
            drifts.append(abs((rows["pos_m"] - true_m)[[0, -1]] @ [-1, 1]) / way_m)
    if not drifts:
        return [label, "0", *"----"]
    if max(drifts) >= MAX_DRIFT or np.mean(inside) < MIN_INSIDE:
        misses.append(f"{label}: outages")
    shares = f"{np.median(drifts):.1%}", f"{max(drifts):.1%}", f"{np.mean(inside):.0%}"
    return [label, str(len(drifts)), f"{min(ways_m):.0f} to {max(ways_m):.0f}", *shares]


def first_fixes(folders: list[Path]) -> str:
    """Of a start at each drive's beginning and every minute after, with the ephemerides at hand."""
    rows = []
    for folder in folders:
        truth, epochs, starts = Truth(folder), load(folder)[1], []
        at_s = np.array([(one.time.unix_ns() - truth.start_ns) / 1e9 for one in epochs])
        for begin_s in np.arange(0.0, truth.duration_s - SETTLING_S, START_EVERY_S):
            span = slice(*np.searchsorted(at_s, [begin_s - 0.5, begin_s + SETTLING_S]))
            navigator = Navigator(Settings())
            solutions = navigator.solutions(load(folder)[0] + epochs[span])
            if fixes := [one for one in solutions if one.status is Status.FIX]:
                off_m = np.array([truth.error_m(one) for one in fixes])
                sigma_m = math.sqrt(fixes[0].pos_cov_enu_m2[:2, :2].trace())
                starts.append((sigma_m, abs(off_m[0]), np.abs(off_m - off_m[0]).max()))
        spans = (f"{np.median(one):.1f} / {max(one):.1f}" for one in zip(*starts))
        rows.append([folder.name, str(len(starts)), *spans])
    return table(FIRST_FIX_HEADER, rows)


def measure(
    folders: list[Path], span_s: tuple[float, float], runs: list[str], misses: list[str]
) -> str:
    from fusion_run import drive, replay  # needs ROS

    rows, velocity_rows, outage_rows, gaps = [], [], [], []
    for folder in folders:
        truth = Truth(folder)
        last_s = min(span_s[1], truth.duration_s) - OUTAGE_S
        begins_s = np.arange(span_s[0] + FIRST_OUTAGE_S, last_s, OUTAGE_EVERY_S)
        for name, sensors, has_attitude in (RUNS[run] for run in runs if run in RUNS):
            label = f"{folder.name}; {name}"
            outages_s = [
                (at_s, at_s + OUTAGE_S) for at_s in begins_s if "wheel_odometry" in sensors
            ]
            heard = drive(folder, span_s, sensors, outages_s, has_attitude)
            row, velocity_row = judge_drive(label, truth, heard, outages_s, bool(sensors), misses)
            rows.append(row)
            velocity_rows.append(velocity_row)
            if outages_s:
                outage_rows.append(judge_outages(label, truth, heard, outages_s, misses))
            more = outage_rows[-1][1:] if outages_s else ()
            print(*row, *velocity_row[1:], *more, sep=" | ", file=sys.stderr)
        if "gap" in runs:
            fused = replay(folder, GAP_SPAN_S, GAP_S).tables()[0]
            worst_m = np.abs(fused["pos_m"] - truth.pos_m(fused["time_s"])).max()
            gaps.append(f"{worst_m:.1f} m off on {folder.name}")
            if not (worst_m <= MAX_GAP_ERROR_M and fused["time_s"][-1] > GAP_S[1]):
                misses.append(f"{folder.name}: gap")
    tables = (HEADER, rows), (VELOCITY_HEADER, velocity_rows), (OUTAGE_HEADER, outage_rows)
    parts = [table(*one) for one in tables if one[1]]
    if gaps:
        parts.append(
            f"Where a replay skips a gap of {GAP_S[1] - GAP_S[0]:.0f} s, the worst output from "
            f"{GAP_S[0] - GAP_SPAN_S[0]:.0f} s before to as long after is\n{', and '.join(gaps)}.\n"
        )
    return "\n".join(parts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data", metavar="DIR")
    parser.add_argument("--drives", nargs="+", metavar="NAME")
    parser.add_argument("--span", nargs=2, type=float, default=(0.0, math.inf), metavar="S")
    parser.add_argument("--runs", nargs="+", default=[*RUNS, "gap"], choices=[*RUNS, "gap"])
    parser.add_argument("--first-fix", action="store_true", help="only that table; needs no ROS")
    parser.add_argument("--write", action="store_true", help=f"also put the tables in {PAGE}")
    args = parser.parse_args()
    names = args.drives or (FIRST_FIX_DRIVES if args.first_fix else DRIVES)
    folders = [args.data / "drives" / name for name in names]
    if absent := [folder for folder in folders if not (folder / "truth.csv").exists()]:
        parser.error(f"{absent[0]} has no truth.csv; give the recordings' folder as --data")
    if args.first_fix:
        print(text := first_fixes(folders))
        if args.write:
            replace_section(ROOT / PAGE, "first-fix", text)
        return 0
    if not (shutil.which("ros2") and find_spec("robot_localization")):
        parser.error("source a ROS 2 that has `ros2 launch` and robot_localization first")
    # It publishes /clock and /tf, which must not reach a robot.
    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"}
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    misses, started_s = [], time.monotonic()
    text = measure(folders, tuple(args.span), args.runs, misses)
    print(text, *(f"MISSED {miss}" for miss in misses), sep="\n")
    print(f"It took {(time.monotonic() - started_s) / 60:.1f} minutes")
    if args.write:
        replace_section(ROOT / PAGE, "fusion", text)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Measure the default profile on the recordings: beside its peers, taken apart, and disturbed.

    python benchmarks/accuracy.py [--only NAME...] [--write]

RTKLIB's rnx2rtkp must be on PATH.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import doc_tables
import hatanaka
import recordings
from recordings import cells

from doppler_nav import Settings
from doppler_nav.evaluation.comparison import MATCH_S
from doppler_nav.evaluation.metrics import Scores
from doppler_nav.tracks.loading import read_track

PAGE = "docs/results.md"

INGREDIENTS = {
    "Reweighting": {"reweighting": False},
    "Doppler": {"use_doppler": False},
    "Velocity smoothing": {"velocity_smoothing": False},
    "Weights by C/N0 and elevation": {"weighting": False},
    "Adaptive noise": {"adaptive_noise": False},
    "Carrier phase": {"carrier_phase": False},
    "Recovery": {"recovery": False},
    "Road grade": {"road_grade_sigma": 0},
    "Standstill hold": {"standstill_hold": False},
    "Second band": {"second_band": False},
    "GLONASS": {"systems": "GECJ"},
}
BY_KIND = ("DECADE_DB", "STEADY_SHARE", "UNLOCKED_FACTOR", "BEYOND_SIGMA_SHARE", "ADAPTATION_PER_S")
#: Settings, and constants of ``estimation.robust`` as (module, name) or (module, name, index).
NOISE_CONSTANTS = [
    ("pseudorange_sigma_m",), ("doppler_sigma_mps",), ("phase_sigma_m",),
    ("pseudorange_correlation_s",), ("road_grade_sigma",), ("horizontal_accel_psd",),
    ("vertical_accel_psd",), ("clock_bias_psd",), ("clock_drift_psd",),
    *(("noise", name, kind) for name in BY_KIND for kind in range(3)),
    ("noise", "SUSPICION_FACTOR", 0), ("noise", "SUSPICION_FACTOR", 1), ("noise", "SUSPICION_S"),
    ("noise", "REFERENCE_SHARE"), ("noise", "FIRST_EPOCH_WEIGHT"), ("lock", "PULL_GAIN_S"),
    ("noise", "GLONASS_CODE_SIGMA_M"), ("noise", "RATE_DOUBLING_SPEED_MPS"),
    ("noise", "STANDSTILL_CORRELATION_S"), ("noise", "RATE_CORRELATION_S"),
    ("noise", "PHASE_WEIGHT"), ("noise", "SHARED_BAND_WEIGHT"),
    ("state", "BIAS_SIGMA_M"), ("state", "BIAS_PSD_M2PS"), ("state", "CODE_CLOCK_PSD_M2PS"),
    ("state", "POSITION_PSD_M2PS", 0), ("state", "POSITION_PSD_M2PS", 1),
    ("ground", "LEVEL_SIGMA_MPS"), ("ground", "REST_SIGMA_MPS"),
    *(("reweighting", name, kind) for name in ("LONG_WIDTH", "SHORT_WIDTH") for kind in range(2)),
]  # fmt: skip
FACTORS = (0.7, 1.4)
START_SHARES = [0.05 * count for count in range(1, 11)]  # of the span that has truth
SETTLING_S = (0, 60)
SPANS = ["Horizontal", "3D", "Velocity", "Fewest inside"]


class Trial(NamedTuple):
    folder: Path
    changes: tuple[tuple[str, object], ...] = ()
    smooth: bool = False
    every: int = 1
    scaled: tuple[tuple, float] | None = None  #: a noise constant and its factor


def run(trial: Trial) -> Scores:
    changes, patch = dict(trial.changes), nullcontext()
    if trial.scaled:
        (owner, *place), factor = trial.scaled
        if not place:
            changes[owner] = getattr(Settings(), owner) * factor
        else:
            module = import_module(f"doppler_nav.estimation.robust.{owner}")
            value = scale(getattr(module, place[0]), factor, *place[1:])
            patch = mock.patch.object(module, place[0], value)
    with patch:
        epochs = slice(None, None, trial.every)
        track = recordings.solve(trial.folder, Settings(**changes), epochs, trial.smooth)
    return recordings.judge(track, recordings.truth_for(trial.folder, track)).scores


def scale(value, factor: float, index: int | None = None):
    if index is None:
        return value * factor
    return tuple(one * factor if at == index else one for at, one in enumerate(value))


def run_all(function: Callable, trials: Iterable) -> list:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, trials))


@cache
def default(folder: Path) -> Scores:
    return run(Trial(folder))


def by_rtklib(folder: Path, configuration: Path) -> Scores:
    with tempfile.TemporaryDirectory() as scratch:
        plain = recordings.files_of(folder)
        for index, path in enumerate(plain):
            if path.suffix == ".gz":
                plain[index] = Path(scratch, f"{index}.rnx")
                plain[index].write_bytes(hatanaka.decompress(path))
        output = Path(scratch, "track.pos")
        command = ["rnx2rtkp", "-k", configuration, "-o", output, *plain]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
        track = read_track(output)
    return recordings.judge(track, recordings.truth_for(folder, track)).scores


def peers(args: argparse.Namespace) -> str:
    configuration, rows = args.data.parent / "tools/rtklib.conf", []
    for folder in [*args.drives, args.data / recordings.STATION]:
        ours = default(folder) if folder in args.drives else run(Trial(folder, every=args.every))
        found = {"**doppler_nav**": ours, "RTKLIB": by_rtklib(folder, configuration)}
        if (nmea := folder / "receiver.nmea").exists():
            found["Receiver"] = recordings.judge(
                read_track(nmea), recordings.drive_truth(folder)
            ).scores
        for index, (name, scores) in enumerate(found.items()):
            figures = cells(scores, "h_rmse", "v_rmse", "rmse_3d", "vel_rmse", "availability")
            rows.append(["" if index else folder.name, name, *figures])
    header = ["Recording", "Fix", "Horizontal m", "Vertical m", "3D m", "m/s", "Availability"]
    return doc_tables.table(header, rows)


def honesty(args: argparse.Namespace) -> str:
    keys = ("inside_95", "spread", "vel_inside_95", "vel_spread")
    header = ["Drive", "Position inside", "Spread", "Velocity inside", "Spread"]
    rows = [[folder.name, *cells(default(folder), *keys)] for folder in args.drives]
    return doc_tables.table(header, rows)


def smoothing(args: argparse.Namespace) -> str:
    results = run_all(run, [Trial(folder, smooth=True) for folder in args.drives])
    keys = ("rmse_3d", "vel_rmse", "inside_95", "spread")
    rows = [
        [
            folder.name,
            *cells(scores, "h_rmse"),
            change(scores, default(folder)),
            *cells(scores, *keys),
        ]
        for folder, scores in zip(args.drives, results)
    ]
    header = ["Drive", "Horizontal m", "Change", "3D m", "m/s", "Position inside", "Spread"]
    return doc_tables.table(header, rows)


def change(scores: Scores, before: Scores, key: str = "h_rmse") -> str:
    return f"{scores[key] / before[key] - 1:+.0%}"


def ingredients(args: argparse.Namespace) -> str:
    rows = []
    for name, changes in {"Nothing": {}, **INGREDIENTS}.items():
        results = run_all(run, [Trial(folder, tuple(changes.items())) for folder in args.drives])
        rows.append([name, *(" / ".join(cells(one, "h_rmse", "rmse_3d")) for one in results)])
    return doc_tables.table(["Without", *(folder.name for folder in args.drives)], rows)


def late_starts(folder: Path) -> dict[float, list[tuple[Scores, Scores]]]:
    """By settling time: each late start's scores, and the whole run's over the same epochs."""
    whole, truth = recordings.solve(folder, Settings()), recordings.drive_truth(folder)
    pairs: dict[float, list] = {settling_s: [] for settling_s in SETTLING_S}
    for share in START_SHARES:
        start_s = truth.time_s[round(share * len(truth))] - MATCH_S
        skipped = int((whole.on_clock_of(truth).time_s < start_s).sum())
        late = recordings.solve(folder, Settings(), slice(skipped, None))
        for settling_s, found in pairs.items():
            rest = truth.rows(truth.time_s > start_s + settling_s)
            found.append(tuple(recordings.judge(track, rest).scores for track in (late, whole)))
    return pairs


def spans(pairs: list[tuple[Scores, Scores]]) -> list[str]:
    """For each kind of error, the least, middle and greatest change; and the least honest run."""
    figures = []
    for key in ("h_rmse", "rmse_3d", "vel_rmse"):
        ranked = sorted(pairs, key=lambda pair: pair[0][key] / pair[1][key])
        chosen = (ranked[0], ranked[len(ranked) // 2], ranked[-1])
        figures.append(" / ".join(change(*pair, key) for pair in chosen))
    return [*figures, f"{min(scores['inside_95'] for scores, _ in pairs):.1%}"]


def starts(args: argparse.Namespace) -> str:
    rows = [
        ["" if settling_s else folder.name, f"{settling_s} s", *spans(pairs)]
        for folder, by_settling in zip(args.drives, run_all(late_starts, args.drives))
        for settling_s, pairs in by_settling.items()
    ]
    return doc_tables.table(["Drive", "Scored from", *SPANS], rows)


def constants(args: argparse.Namespace) -> str:
    scalings = [(constant, factor) for constant in NOISE_CONSTANTS for factor in FACTORS]
    rows = []
    for folder in args.drives:
        before = default(folder)
        results = run_all(run, [Trial(folder, scaled=scaling) for scaling in scalings])
        (constant, factor), _ = max(
            zip(scalings, results),
            key=lambda pair: max(pair[1][key] / before[key] for key in ("h_rmse", "rmse_3d")),
        )
        name = (
            constant[0]
            if len(constant) == 1
            else constant[1] + "".join(f"[{at}]" for at in constant[2:])
        )
        rows.append(
            [folder.name, *spans([(one, before) for one in results]), f"`{name}` × {factor}"]
        )
    return doc_tables.table(["Drive", *SPANS, "Worst for the position"], rows)


TABLES = {
    table.__name__: table for table in (peers, honesty, smoothing, ingredients, starts, constants)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=list(TABLES), default=list(TABLES))
    args = recordings.parse_arguments(parser, PAGE)
    if "peers" in args.only and not shutil.which("rnx2rtkp"):
        parser.error("rnx2rtkp is not on PATH; install RTKLIB, or choose other tables with --only")
    for name in args.only:
        text = TABLES[name](args)
        print(f"{name}\n\n{text}", flush=True)
        if args.write:
            doc_tables.replace_section(recordings.ROOT / PAGE, f"accuracy.py {name}", text)


if __name__ == "__main__":
    main()

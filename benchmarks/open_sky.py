#!/usr/bin/env python3
"""Measure the default profile away from tall buildings: whole, from a start, and bridging.

    python benchmarks/open_sky.py [--only NAME...] [--write]

RTKLIB's rnx2rtkp must be on PATH.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import doc_tables
import numpy as np
import recordings
from recordings import cells, run_all, scores_of

from doppler_nav import Settings
from doppler_nav.evaluation.comparison import Comparison, compare
from doppler_nav.evaluation.metrics import score

DAYS = (recordings.STATION, "open-sky/rosalia-2025", "open-sky/bele-2024")
F9P, CAR = "open-sky/santodomingo-2022-f9p", "open-sky/cardedeu-2020-drive"
WHOLE = (*DAYS, F9P, "open-sky/tlse-2024", CAR, "open-sky/rosalia-2025-forest")
AS_IF_MOVING = Settings(standstill_hold=False)
CHI2_95_1D = 3.841

WINDOW_EPOCHS, DAY_INTERVAL_S = 240, 30.0  # a new start every two hours
MARKS_MIN = (0, 1, 5, 15, 30, 60, 119)
PLOT = "docs/images/convergence.png"

#: Seconds with anchors, and then without, in turn.
BRIDGING = {
    **dict.fromkeys((*DAYS, F9P), (600, 900)),
    "drives/riverside": (300, 600),
    "open-sky/umea-2021-walk": (150, 250),
    CAR: (200, 300),
    "drives/tst-2021-f9p": (60, 120),
}
AGES_S = (0.5, 60.5, 300.5, 900.5)
DATUM_SHIFT_LLH = (5e-6, -1e-5, 1.0)  # about 1.5 m, as of a base that has surveyed itself in


def compared(folder: Path, settings: Settings, epochs: slice) -> Comparison:
    track = recordings.solve(folder, settings, epochs)
    return compare(track, recordings.truth_for(folder, track))


def errors(scores: dict[str, float]) -> str:
    return " / ".join(cells(scores, "h_rmse", "v_rmse"))


def whole_row(folder: Path, every: int) -> list[str]:
    epochs = slice(None, None, every)
    ours, moving = (compared(folder, one, epochs) for one in (Settings(), AS_IF_MOVING))
    up_m, up_m2 = ours.error_enu_m[ours.found, 2], ours.pos_cov_enu_m2[ours.found, 2, 2]
    theirs = scores_of(folder, recordings.by_rtklib(folder, "carrier"))
    return [
        folder.name,
        f"**{errors(score(ours))}**",
        errors(score(moving)),
        f"{errors(theirs)} ({theirs['availability']:.0%})",
        f"{score(ours)['inside_95']:.0%} / {np.mean(up_m**2 < CHI2_95_1D * up_m2):.0%}",
        *cells(score(ours), "spread"),
    ]


def whole(args: argparse.Namespace) -> str:
    folders = [args.data / name for name in WHOLE]
    header = ["Recording", "doppler_nav", "As if moving", "RTKLIB, carrier", "Inside", "Spread"]
    return doc_tables.table(header, run_all(whole_row, folders, [args.every] * len(folders)))


def from_starts_m2(folder: Path) -> np.ndarray:
    """By epoch since a start, the mean squares: horizontal error, vertical, stated horizontal."""
    squares = []
    for first in range(0, len(recordings.load(folder)[1]), WINDOW_EPOCHS):
        run = compared(folder, AS_IF_MOVING, slice(first, first + WINDOW_EPOCHS))
        east, north, up = run.error_enu_m.T**2
        squares.append([east + north, up, np.trace(run.pos_cov_enu_m2[:, :2, :2], 0, 1, 2)])
    return np.nanmean(squares, axis=0)


def convergence(args: argparse.Namespace) -> str:
    by_station = run_all(from_starts_m2, [args.data / name for name in DAYS])
    rms_m = np.sqrt(np.mean(by_station, axis=0))
    minutes = np.arange(WINDOW_EPOCHS) * DAY_INTERVAL_S / 60
    if args.write:
        plot(minutes, *rms_m)
    marks = np.searchsorted(minutes, MARKS_MIN)
    names = ("Horizontal m", "Vertical m", "Stated horizontal m")
    rows = [[name, *(f"{one:.2f}" for one in row[marks])] for name, row in zip(names, rms_m)]
    return doc_tables.table(["Minutes", *map(str, MARKS_MIN)], rows)


def plot(minutes: np.ndarray, level_m: np.ndarray, up_m: np.ndarray, stated_m: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.2), layout="tight")
    axes = figure.add_subplot(xlabel="Minutes since the start", ylabel="RMS error, m")
    axes.plot(minutes, level_m, "C0", label="Horizontal")
    axes.plot(minutes, stated_m, "C0--", label="Horizontal, as stated")
    axes.plot(minutes, up_m, "C1", label="Vertical")
    axes.set(xlim=(0, minutes[-1]), ylim=(0, 1.5))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(recordings.ROOT / PLOT, dpi=100)


def bridging_row(folder: Path, plan_s: tuple[int, int], every: int) -> list[str]:
    epochs, (with_s, without_s) = slice(None, None, every), plan_s
    truth = recordings.truth_for(folder, recordings.solve(folder, Settings(), epochs))
    unstated_m2 = np.nan * truth.pos_cov_enu_m2
    truth = replace(truth, llh=truth.llh + DATUM_SHIFT_LLH, pos_cov_enu_m2=unstated_m2)
    is_given = (truth.time_s - truth.time_s[0] + 0.1) % (with_s + without_s) < with_s + 0.2
    run = compare(recordings.solve(folder, Settings(), epochs, anchors=truth.rows(is_given)), truth)
    age_s = truth.time_s - np.maximum.accumulate(np.where(is_given, truth.time_s, -np.inf))

    def between(least_s: float, most_s: float) -> dict[str, float]:
        chosen = (age_s > least_s) & (age_s < most_s)
        return score(replace(run, error_enu_m=np.where(chosen[:, None], run.error_enu_m, np.nan)))

    spans = [between(least, min(most, without_s + 0.5)) for least, most in pairwise((-1, *AGES_S))]
    drifts = ["-" if np.isnan(one["h_rmse"]) else f"{100 * one['h_rmse']:.1f}" for one in spans]
    honesty = cells(between(AGES_S[0], without_s + 0.5), "inside_95", "spread")
    return [folder.name, f"{with_s} / {without_s}", *drifts, *honesty]


def bridging(args: argparse.Namespace) -> str:
    folders = [args.data / name for name in BRIDGING]
    rows = run_all(bridging_row, folders, BRIDGING.values(), [args.every] * len(folders))
    ages = ["Anchored", "To 1 min", "1 to 5 min", "5 to 15 min"]
    return doc_tables.table(["Recording", "On / off, s", *ages, "Inside", "Spread"], rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (whole, convergence, bridging)}
    pages = dict.fromkeys(tables, "docs/results.md") | {"bridging": "docs/rtk.md"}
    recordings.make_tables(__doc__, tables, pages)

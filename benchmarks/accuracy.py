#!/usr/bin/env python3
"""Measure the default profile on the drives, beside its peers.

    python benchmarks/accuracy.py [--only NAME...] [--write]

RTKLIB's rnx2rtkp must be on PATH.
"""

from __future__ import annotations

import argparse
from functools import cache
from pathlib import Path

import doc_tables
import recordings
from recordings import cells, change, scores_of

from doppler_nav import Settings
from doppler_nav.evaluation.metrics import Scores
from doppler_nav.tracks.loading import read_track


@cache
def ours(folder: Path, smooth: bool = False) -> Scores:
    return scores_of(folder, recordings.solve(folder, Settings(), smooth=smooth))


def peers(args: argparse.Namespace) -> str:
    rows = []
    for folder in args.drives:
        rtklib = scores_of(folder, recordings.by_rtklib(folder, "single"))
        found = {"**doppler_nav**": ours(folder), "RTKLIB": rtklib}
        if (nmea := folder / "receiver.nmea").exists():
            found["Receiver"] = scores_of(folder, read_track(nmea))
        for index, (name, scores) in enumerate(found.items()):
            figures = cells(scores, "h_rmse", "v_rmse", "rmse_3d", "vel_rmse", "availability")
            rows.append(["" if index else folder.name, name, *figures])
    header = ["Recording", "Fix", "Horizontal m", "Vertical m", "3D m", "m/s", "Availability"]
    return doc_tables.table(header, rows)


def honesty(args: argparse.Namespace) -> str:
    keys = ("inside_95", "spread", "vel_inside_95", "vel_spread")
    header = ["Drive", "Position inside", "Spread", "Velocity inside", "Spread"]
    rows = [[folder.name, *cells(ours(folder), *keys)] for folder in args.drives]
    return doc_tables.table(header, rows)


def smoothing(args: argparse.Namespace) -> str:
    rows = []
    for folder in args.drives:
        forward, both = ours(folder), ours(folder, smooth=True)
        errors = [
            f"{both[key]:.2f} ({change(both, forward, key)})" for key in ("h_rmse", "rmse_3d")
        ]
        rows.append([folder.name, *errors, *cells(both, "vel_rmse", "inside_95", "spread")])
    header = ["Drive", "Horizontal m", "3D m", "m/s", "Position inside", "Spread"]
    return doc_tables.table(header, rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (peers, honesty, smoothing)}
    recordings.make_tables(__doc__, tables, dict.fromkeys(tables, "docs/results.md"))

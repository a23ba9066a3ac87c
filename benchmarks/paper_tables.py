#!/usr/bin/env python3
"""Rebuild Tables 1-8 of Choi and Park on our recordings, beside the paper's numbers.

    python benchmarks/paper_tables.py [--write]

Tables 1-4 are computed on the station ESBC, and Tables 5-8 on each drive.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import doc_tables
import recordings
from recordings import cells

from doppler_nav import Settings
from doppler_nav.evaluation.metrics import Result, Scores

PAGE = "docs/paper.md"

POSITION = {"Horizontal m": "h_rmse", "Vertical m": "v_rmse", "3D m": "rmse_3d"}
VELOCITY = {"Horizontal m/s": "vel_h_rmse", "Vertical m/s": "vel_v_rmse", "3D m/s": "vel_rmse"}
LARGEST = {"Max horizontal m": "h_max", "Max vertical m": "v_max", "Max 3D m": "max_3d"}
SATELLITES = {"Most satellites": "max_sats", "Fewest": "min_sats"}

# The paper's numbers, as printed there.
TABLE_1 = {
    "Unweighted": "133.05 78.62 154.54 1599.71 535.09 1631.61",
    "Weighted": "106.84 64.79 124.95 600.01 267.25 623.65",
}
TABLE_2 = {
    "G": "106.84 64.79 124.95 12 7",
    "G+E": "69.00 47.85 83.97 22 13",
    "G+C": "51.05 38.69 64.05 30 19",
    "G+E+C": "45.18 34.42 56.80 38 26",
}
TABLE_3 = {
    "G": "250.86 302.79 393.21 0.05 0.04 0.06",
    "G+E": "93.15 69.81 116.41 0.02 0.01 0.02",
    "G+C": "65.45 49.87 82.28 0.01 0.01 0.01",
    "G+E+C": "55.48 41.16 69.08 0.01 0.01 0.01",
}
TABLE_4 = {
    "G": "66.21 41.67 78.24",
    "G+E": "51.16 35.70 62.39",
    "G+C": "39.98 31.05 50.63",
    "G+E+C": "36.67 29.16 46.85",
}
#: By title: the profile, whether only degraded epochs count, and the paper's numbers.
DRIVE_TABLES = {
    "Table 5": ("doppler-joint", False, "353.86 306.52 468.16 0.09 0.06 0.11"),
    "Table 6, pseudorange only": ("paper-code", False, "1.329 1.588 2.070 - - -"),
    "Table 6, with Doppler": ("paper-doppler", False, "1.224 1.395 1.856 0.084 0.053 0.100"),
    "Table 7, degraded epochs": ("paper-doppler", True, "1.528 1.710 2.294 0.084 0.053 0.100"),
    "Table 8": ("paper", False, "0.487 0.708 0.860 0.077 0.052 0.093"),
}


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return f"### {title}\n\n" + doc_tables.table(header, rows)


class Station:
    def __init__(self, folder: Path, every: int) -> None:
        self._folder, self._epochs = folder, slice(None, None, every)

    def scores(self, profile: str, systems: str, **changes: object) -> Scores:
        settings = Settings(profile, systems=systems, **changes)
        track = recordings.solve(self._folder, settings, self._epochs)
        scores = recordings.judge(track, recordings.truth_for(self._folder, track)).scores
        used = track.num_sats[track.has_position]
        return scores | {"max_sats": used.max(), "min_sats": used.min()}


def beside(title: str, columns: dict[str, str], paper: dict[str, str], ours: list[Scores]) -> str:
    """Each cell is ours, then the paper's in brackets."""
    rows = []
    for (name, printed), scores in zip(paper.items(), ours, strict=True):
        pairs = zip(cells(scores, *columns.values()), printed.split(), strict=True)
        figures = [f"{found} ({theirs})" for found, theirs in pairs]
        rows.append([name, *figures, *cells(scores, "availability")])
    return table(title, ["", *columns, "Availability"], rows)


def station_tables(station: Station) -> Iterator[str]:
    def by_systems(profile: str, **changes: object) -> list[Scores]:
        return [station.scores(profile, systems, **changes) for systems in TABLE_2]

    static = by_systems("doppler-static")
    by_weighting = [station.scores("doppler-static", "G", weighting=False), static[0]]
    yield beside("Table 1: `doppler-static`, GPS", POSITION | LARGEST, TABLE_1, by_weighting)
    yield beside("Table 2: `doppler-static`", POSITION | SATELLITES, TABLE_2, static)
    joint = by_systems("doppler-joint")
    yield beside("Table 3: `doppler-joint`", POSITION | VELOCITY, TABLE_3, joint)
    true_position = str(recordings.ESBC_ECEF_M)
    for source, position in (("true position", true_position), ("pseudorange fix", "")):
        aided = by_systems("doppler-aided", aiding_position_ecef_m=position)
        yield beside(f"Table 4: `doppler-aided` by the {source}", POSITION, TABLE_4, aided)


def drive_results(folder: Path) -> dict[str, Result]:
    """By profile."""
    truth = recordings.drive_truth(folder)
    return {
        profile: recordings.judge(recordings.solve(folder, Settings(profile)), truth)
        for profile in dict.fromkeys(profile for profile, _, _ in DRIVE_TABLES.values())
    }


def drive_tables(folders: Sequence[Path]) -> Iterator[str]:
    results = {folder.name: drive_results(folder) for folder in folders}
    columns = POSITION | VELOCITY
    for title, (profile, degraded, printed) in DRIVE_TABLES.items():
        rows = [["*The paper (Songdo)*", *(f"*{word}*" for word in printed.split()), "", ""]]
        for name, by_profile in results.items():
            scores = by_profile[profile].degraded if degraded else by_profile[profile].scores
            rows.append([name, *cells(scores, *columns.values(), "num_truth", "availability")])
        yield table(f"{title}: `{profile}`", ["", *columns, "Epochs", "Availability"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    args = recordings.parse_arguments(parser, PAGE)
    station = Station(args.data / recordings.STATION, args.every)
    text = "\n".join([*station_tables(station), *drive_tables(args.drives)])
    print(text)
    if args.write:
        doc_tables.replace_section(recordings.ROOT / PAGE, "paper_tables.py", text)


if __name__ == "__main__":
    main()

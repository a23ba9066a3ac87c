#!/usr/bin/env python3
"""Rebuild Tables 1-8 of Choi and Park on our recordings, beside the paper's numbers.

    python benchmarks/paper_tables.py [--write]

Tables 1-4 are computed on the station ESBC, and Tables 5-8 on each drive.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from doppler_nav import blas  # noqa: E402

blas.limit_threads()

import numpy as np  # noqa: E402

from doppler_nav import Epoch, Navigator, Settings, read  # noqa: E402
from doppler_nav.evaluation import truth as prepare  # noqa: E402
from doppler_nav.evaluation.comparison import compare  # noqa: E402
from doppler_nav.evaluation.metrics import Result, Scores, assess  # noqa: E402
from doppler_nav.gnss.records import Record  # noqa: E402
from doppler_nav.io.tracks.reader import read_track  # noqa: E402
from doppler_nav.io.tracks.track import Track, TrackBuilder  # noqa: E402

PAGE = ROOT / "docs/paper.md"
BEGIN, END = "<!-- begin: paper_tables.py -->\n", "<!-- end: paper_tables.py -->\n"
ESBC_ECEF_M = (3582104.922, 532590.181, 5232755.363)  # from a static PPP; good to about 0.2 m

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


def load(paths: Iterable[Path], every: int) -> list[Record]:
    """The navigation data, then every n-th epoch."""
    records = [record for path in paths for record in read(path)]
    epochs = [record for record in records if isinstance(record, Epoch)]
    return [record for record in records if not isinstance(record, Epoch)] + epochs[::every]


def solve(records: Sequence[Record], settings: Settings) -> Track:
    navigator, track = Navigator(settings), TrackBuilder()
    for record in records:
        if (solution := navigator.process(record)) is not None:
            track.add_solution(solution)
    return track.build(settings.profile)


def cell(scores: Scores, key: str) -> str:
    value = scores[key]
    decimals = 0 if key.endswith("_sats") else 3 if key.startswith("vel_") else 2
    return "-" if np.isnan(value) else f"{value:.{decimals}f}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] + ["---:"] * (len(header) - 1)
    lines = ["| " + " | ".join(row) + " |" for row in (header, rule, *rows)]
    return f"### {title}\n\n" + "\n".join(lines) + "\n"


class Station:
    def __init__(self, folder: Path, every: int) -> None:
        self._records = load(sorted(folder.glob("ESBC*")), every)
        self._llh = prepare.geodetic(np.array([ESBC_ECEF_M]))[0]

    def scores(self, profile: str, systems: str, **changes: object) -> Scores:
        track = solve(self._records, Settings(profile, systems=systems, **changes))
        scores = assess([compare(track, prepare.fixed_point(self._llh, track))])[0].scores
        used = track.num_sats[track.has_position]
        return scores | {"max_sats": used.max(), "min_sats": used.min()}


def beside(title: str, columns: dict[str, str], paper: dict[str, str], ours: list[Scores]) -> str:
    """Each cell is ours, then the paper's in brackets."""
    rows = []
    for (name, printed), scores in zip(paper.items(), ours, strict=True):
        pairs = zip(columns.values(), printed.split(), strict=True)
        cells = [f"{cell(scores, key)} ({theirs})" for key, theirs in pairs]
        rows.append([name, *cells, f"{scores['availability']:.1%}"])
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
    for source, position in (("true position", str(ESBC_ECEF_M)), ("pseudorange fix", "")):
        aided = by_systems("doppler-aided", aiding_position_ecef_m=position)
        yield beside(f"Table 4: `doppler-aided` by the {source}", POSITION, TABLE_4, aided)


def drive_results(folder: Path) -> dict[str, Result]:
    """By profile."""
    records = load([*sorted(folder.glob("nav/*")), folder / "rover.obs"], 1)
    truth = read_track(folder / "truth.csv")
    return {
        profile: assess([compare(solve(records, Settings(profile)), truth)])[0]
        for profile in dict.fromkeys(profile for profile, _, _ in DRIVE_TABLES.values())
    }


def drive_tables(folders: Sequence[Path]) -> Iterator[str]:
    results = {folder.name: drive_results(folder) for folder in folders}
    columns = POSITION | VELOCITY
    for title, (profile, degraded, printed) in DRIVE_TABLES.items():
        rows = [["*The paper (Songdo)*", *(f"*{word}*" for word in printed.split()), "", ""]]
        for name, by_profile in results.items():
            scores = by_profile[profile].degraded if degraded else by_profile[profile].scores
            counted = scores["num_truth"]
            availability = f"{scores['availability']:.1%}" if counted else "-"
            figures = [cell(scores, key) for key in columns.values()]
            rows.append([name, *figures, f"{counted:.0f}", availability])
        yield table(f"{title}: `{profile}`", ["", *columns, "Epochs", "Availability"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data", metavar="DIR")
    parser.add_argument("--drives", nargs="+", metavar="NAME", help="only these drives")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="n-th station epoch")
    parser.add_argument("--write", action="store_true", help="also put them in docs/paper.md")
    args = parser.parse_args()
    if not (args.data / "stations/ESBC").is_dir():
        parser.error(f"{args.data} has no stations/ESBC; give the recordings' folder as --data")
    names = args.drives or [path.parent.name for path in args.data.glob("drives/*/truth.csv")]
    names.sort(key=lambda name: (name != "riverside", "phone" in name, name))  # best first
    station = Station(args.data / "stations/ESBC", args.every)
    folders = [args.data / "drives" / name for name in names]
    text = "\n".join([*station_tables(station), *drive_tables(folders)])
    print(text)
    if args.write:
        before, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
        PAGE.write_text(before + BEGIN + text + END + rest.partition(END)[2], encoding="utf-8")


if __name__ == "__main__":
    main()

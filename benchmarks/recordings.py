"""The recordings with truth, and a run of the checkout's Navigator over one. Import it first."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from doppler_nav import blas  # noqa: E402

blas.limit_threads()

import numpy as np  # noqa: E402

from doppler_nav import Epoch, Navigator, Settings, read  # noqa: E402
from doppler_nav.evaluation import truth as prepare  # noqa: E402
from doppler_nav.evaluation.comparison import compare  # noqa: E402
from doppler_nav.evaluation.metrics import METRICS, Metric, Result, Scores, assess  # noqa: E402
from doppler_nav.gnss.records import Record  # noqa: E402
from doppler_nav.smoothing import Smoother  # noqa: E402
from doppler_nav.tracks.loading import read_track  # noqa: E402
from doppler_nav.tracks.track import Track, TrackBuilder  # noqa: E402

STATION = "stations/ESBC"
ESBC_ECEF_M = (3582104.922, 532590.181, 5232755.363)  # from a static PPP; good to about 0.2 m
_METRICS = {metric.key: metric for section in METRICS.values() for metric in section}


def parse_arguments(parser: argparse.ArgumentParser, page: str) -> argparse.Namespace:
    """Adds the options that the benchmarks share. ``drives`` comes back as folders."""
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared/data", metavar="DIR")
    parser.add_argument("--drives", nargs="+", metavar="NAME", help="only these drives")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="n-th station epoch")
    parser.add_argument("--write", action="store_true", help=f"also put the tables in {page}")
    args = parser.parse_args()
    if not (args.data / STATION).is_dir():
        parser.error(f"{args.data} has no {STATION}; give the recordings' folder as --data")
    names = args.drives or [path.parent.name for path in args.data.glob("drives/*/truth.csv")]
    names.sort(key=lambda name: (name != "riverside", "phone" in name, name))  # best first
    args.drives = [args.data / "drives" / name for name in names]
    return args


def files_of(folder: Path) -> list[Path]:
    """The observation file, then the navigation files."""
    if (folder / "rover.obs").exists():
        return [folder / "rover.obs", *sorted(folder.glob("nav/*"))]
    return [*folder.glob("*_MO.*"), *folder.glob("*_MN.*")]


@cache
def load(folder: Path) -> tuple[list[Record], list[Epoch]]:
    """The navigation data, and the epochs."""
    records = [record for path in files_of(folder) for record in read(path)]
    epochs = [record for record in records if isinstance(record, Epoch)]
    return [record for record in records if not isinstance(record, Epoch)], epochs


def solve(
    folder: Path, settings: Settings, epochs: slice = slice(None), smooth: bool = False
) -> Track:
    navigation, measured = load(folder)
    records: Sequence[Record] = navigation + measured[epochs]
    track = TrackBuilder()
    for solution in (Smoother if smooth else Navigator)(settings).solutions(records):
        track.add_solution(solution)
    return track.build(settings.profile)


@cache
def drive_truth(folder: Path) -> Track:
    return read_track(folder / "truth.csv")


def truth_for(folder: Path, track: Track) -> Track:
    if (folder / "truth.csv").exists():
        return drive_truth(folder)
    return prepare.fixed_point(prepare.geodetic(np.array([ESBC_ECEF_M]))[0], track)


def judge(track: Track, truth: Track) -> Result:
    return assess([compare(track, truth)])[0]


def cells(scores: Scores, *keys: str) -> list[str]:
    """As `evaluate` prints them. Any other key is a count."""
    return [_METRICS.get(key, Metric(key, "", "{:.0f}")).text(scores) for key in keys]

"""The sky plot: where signals came from, and which of them the estimator used."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from doppler_nav.estimation.solution import SignalReport
from doppler_nav.evaluation.report import canvas
from doppler_nav.gnss.signals import NUM_SATS, SATS_PER_SYSTEM, SYSTEM_NAMES, sat_name

_CELLS = (90, 360)  # a degree of elevation by a degree of azimuth
_INK_PT2 = 40_000  # shared among the dots, so that a day's tracks stay apart
_MAX_LABELS = 70  # a day's satellites would bury the plot in names
_LABEL_DISTANCE_DEG, _LABEL_ROOM_DEG = 7.0, 9.0


class Sky:
    """Counts signals by satellite and direction, in memory that the sky's size bounds."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, len(SYSTEM_NAMES), *_CELLS), np.int32)  # not used, used
        self._last_cell = np.full((NUM_SATS, 2), -1)

    def add(self, signals: SignalReport) -> None:
        above = (signals.elevation_rad >= 0) & np.isfinite(signals.azimuth_rad)
        elevation = np.minimum(np.degrees(signals.elevation_rad[above]).astype(int), _CELLS[0] - 1)
        azimuth = np.degrees(signals.azimuth_rad[above]).astype(int) % _CELLS[1]
        sat, used = signals.sat[above], signals.used[above].astype(int)
        np.add.at(self._counts, (used, sat // SATS_PER_SYSTEM, elevation, azimuth), 1)
        self._last_cell[sat, 0], self._last_cell[sat, 1] = elevation, azimuth

    def totals(self) -> dict[int, tuple[int, int]]:
        """By constellation that was seen: signals used, and signals masked or rejected."""
        unused, used = self._counts.sum(axis=(2, 3)).tolist()
        return {system: pair for system, pair in enumerate(zip(used, unused)) if any(pair)}

    def draw(self, figure: Figure) -> None:
        """A cross is the stronger, the larger the share of signals that went unused there."""
        axes: Any = figure.add_subplot(projection="polar")
        axes.set_theta_zero_location("N")
        axes.set_theta_direction(-1)
        axes.set_thetagrids(range(0, 360, 45), ["N", "", "E", "", "S", "", "W", ""])
        axes.set_rgrids([30, 60], ["60°", "30°"], angle=0)
        axes.set_ylim(0, 90)
        axes.tick_params(axis="y", labelsize=7)
        unused, used = self._counts
        size = float(np.clip(_INK_PT2 / (np.count_nonzero(used) + 1), 3, 22))
        for system in self.totals():
            where = _polar(*np.nonzero(used[system]))
            axes.scatter(*where, size, canvas.colour(system), linewidths=0, rasterized=True)
        lost, seen = unused.sum(axis=0), self._counts.sum(axis=(0, 1))
        if lost.any():
            cells = np.nonzero(lost)
            axes.scatter(
                *_polar(*cells), size / 2, canvas.INK, marker="x", linewidths=size**0.5 / 7,
                alpha=lost[cells] / seen[cells], rasterized=True,
            )  # fmt: skip
        sats = np.flatnonzero(self._last_cell[:, 0] >= 0).tolist()
        if len(sats) <= _MAX_LABELS:
            _label(axes, {sat_name(sat): _polar(*self._last_cell[sat]) for sat in sats})


def _label(axes: Any, places: dict[str, tuple[float, float]]) -> None:
    """Put each name on the side of its satellite that is furthest from all else."""
    points = {name: cmath.rect(radius, angle) for name, (angle, radius) in places.items()}
    taken = list(points.values())
    for name, point in points.items():
        others = np.array([other for other in taken if other != point] or [math.inf])
        sides = [point + _LABEL_DISTANCE_DEG * side for side in (1j, -1j, 1, -1)]
        spot = max(sides, key=lambda side: min(np.abs(others - side).min(), _LABEL_ROOM_DEG))
        taken.append(spot)
        axes.text(cmath.phase(spot), abs(spot), name, fontsize=6.5, ha="center", va="center")


def _polar(elevation: Any, azimuth: Any) -> tuple[Any, Any]:
    """The middle of a cell, as angle and radius."""
    return (azimuth + 0.5) * math.pi / 180, 90 - (elevation + 0.5)

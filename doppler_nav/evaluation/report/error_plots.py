"""Plots of errors against truth: the paper's figures, and their distribution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from doppler_nav.evaluation.report import canvas
from doppler_nav.gnss.arrays import Bools, Floats

_COMPONENTS = (("North", 1), ("East", 0), ("Up", 2))  # in the paper's order
_BINS = 48
_CDF_POINTS = 500
_LOG_RATIO = 30  # of the largest error to the best median; beyond it a linear axis hides that track


class Errors(NamedTuple):
    """One track's errors of position or of velocity, ready to draw."""

    time_s: Floats
    enu: Floats
    cov_enu: Floats
    unit: str
    colour: str
    is_bridged: Bools

    @property
    def horizontal(self) -> Floats:
        """The known ones."""
        size: Floats = np.hypot(self.enu[:, 0], self.enu[:, 1])
        return size[np.isfinite(size)]

    def largest(self, components: slice) -> float:
        """Never zero, so that it can scale an axis."""
        return float(np.nan_to_num(np.abs(self.enu[:, components])).max(initial=1e-3))

    def reach(self, components: slice) -> float:
        """What holds every error, and the stated band at all but its widest."""
        variances = np.nan_to_num(self.cov_enu.diagonal(axis1=1, axis2=2)[:, components])
        band = canvas.SIGMAS_95 * math.sqrt(max(float(np.percentile(variances, 90)), 0.0))
        return max(self.largest(components), 1.2 * band)


def scatter(figure: Figure, errors: Errors, limit: float) -> None:
    """Horizontal errors about the truth, inside the circle of the largest (the paper's Fig. 9)."""
    axes = figure.subplots()
    east, north, _ = errors.enu.T
    opacity = float(np.clip(15 / math.sqrt(len(east)), 0.15, 0.8))
    axes.scatter(east, north, 9, errors.colour, alpha=opacity, linewidths=0, rasterized=True)
    for name, percentile, dashes in (("max", 100, "-"), ("95%", 95, (0, (3, 2)))):
        radius = float(np.percentile(errors.horizontal, percentile))
        label = f"{name} {radius:.2f} {errors.unit}"
        axes.add_patch(Circle((0, 0), radius, fill=False, ec=canvas.INK, lw=0.8, ls=dashes))
        axes.plot([], [], color=canvas.INK, lw=0.8, ls=dashes, label=label)
    axes.plot(np.nanmean(east), np.nanmean(north), "+", color=canvas.INK, ms=8, label="mean")
    axes.update_datalim([(-limit, -limit), (limit, limit)])
    axes.margins(0.04)
    axes.set_aspect("equal", "datalim")
    axes.set(xlabel=f"East ({errors.unit})", ylabel=f"North ({errors.unit})")
    canvas.legend(axes)


def series(figure: Figure, errors: Errors, limits: Sequence[float]) -> None:
    """Each component over time, within the 95% band that the track states for it."""
    panels = canvas.stacked(figure, 3)
    x = canvas.time_axis(panels[-1], errors.time_s[0], errors.time_s[-1])(errors.time_s)
    for axes, (name, column) in zip(panels, _COMPONENTS):
        sigma = np.sqrt(np.maximum(errors.cov_enu[:, column, column], 0.0))
        band = canvas.broken(errors.time_s, canvas.SIGMAS_95 * sigma)
        axes.fill_between(
            canvas.broken(errors.time_s, x), -band, band,
            color=errors.colour, alpha=0.16, linewidth=0, rasterized=canvas.is_dense(x),
        )  # fmt: skip
        canvas.shade(axes, x, errors.is_bridged)
        axes.axhline(0, color=canvas.MUTED, linewidth=0.6)
        canvas.line(
            axes, errors.time_s, x, errors.enu[:, column], color=errors.colour, linewidth=0.9
        )
        axes.set(ylim=(-limits[column], limits[column]), ylabel=f"{name} ({errors.unit})")


def histograms(figure: Figure, errors: Errors, limits: Sequence[float]) -> None:
    """Probability density of each component, with its mean (the paper's Fig. 12)."""
    shape = (1, 3) if figure.get_figwidth() > 2.5 * figure.get_figheight() else (3, 1)
    for axes, (name, column) in zip(figure.subplots(*shape), _COMPONENTS):
        values = errors.enu[np.isfinite(errors.enu[:, column]), column]
        span = (-limits[column], limits[column])
        density, edges = np.histogram(values, _BINS, span, density=True)
        axes.stairs(density, edges, fill=True, color=errors.colour, alpha=0.8)
        axes.axvline(values.mean(), color=canvas.INK, linewidth=0.8, linestyle=(0, (3, 2)))
        axes.set_xlabel(f"{name} (m): mean {values.mean():+.2f}, deviation {values.std():.2f}")
        axes.set_ylabel("Density (1/m)")


def cumulative(figure: Figure, tracks: Sequence[Errors]) -> None:
    """The share of each track's positions within a horizontal error."""
    axes = figure.subplots()
    shares = np.linspace(0, 1, _CDF_POINTS)
    curves = [np.quantile(errors.horizontal, shares) for errors in tracks]
    for errors, curve in zip(tracks, curves):
        axes.plot(curve, shares, color=errors.colour, linewidth=1.8)
    axes.axhline(0.95, color=canvas.MUTED, linewidth=0.8, linestyle=(0, (3, 2)))
    largest = max(max(float(curve[-1]) for curve in curves), 1e-3)
    typical = min(float(np.median(curve)) for curve in curves)
    if largest > _LOG_RATIO * typical > 0:
        axes.set_xscale("log")
        axes.set_xlim(max(typical / 10, 1e-3), largest * 1.1)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(0, largest * 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.set(ylim=(0, 1.02), xlabel="Horizontal error (m)", ylabel="Positions within it")

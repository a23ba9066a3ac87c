"""Plots of tracks themselves, which need no truth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from doppler_nav.evaluation.metrics import CHI2_95_2D
from doppler_nav.evaluation.report import canvas
from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.geodesy import enu_offsets_m
from doppler_nav.tracks.track import Track

Coloured = Sequence[tuple[Track, str]]


def trajectory(figure: Figure, tracks: Coloured, truth: Track | None = None) -> None:
    """Seen from above, in metres from the first position of the truth or else of the track."""
    axes = figure.subplots()
    reference = truth or tracks[0][0]
    origin = reference.rows(np.flatnonzero(reference.has_position)[:1])
    layers = [*tracks, (truth, canvas.TRUTH)] if truth else list(tracks)
    widths = np.linspace(1.2, 3.0 + len(tracks), len(layers))  # each shows around those above it
    for (track, colour), width in reversed(list(zip(layers, widths))):
        offset_ecef_m = track.pos_ecef_m - origin.pos_ecef_m
        east_m, north_m, _ = enu_offsets_m(offset_ecef_m, *origin.lat_lon_rad).T
        canvas.line(axes, track.time_s, east_m, north_m, color=colour, linewidth=width)
    axes.plot(0, 0, "o", mfc="white", mec=canvas.INK, mew=1.4, markersize=7)
    axes.margins(0.06)
    axes.set_aspect("equal", "datalim")
    lat_deg, lon_deg, _ = origin.llh[0]
    axes.set(xlabel=f"East (m) of the circle at {lat_deg:.5f}°, {lon_deg:.5f}°", ylabel="North (m)")


def satellites(figure: Figure, tracks: Coloured, start_s: float, end_s: float) -> None:
    """Satellites used, above a strip that marks each track's degraded epochs."""
    axes = figure.subplots()
    to_axis = canvas.time_axis(axes, start_s, end_s)
    top = max(np.nan_to_num(track.num_sats).max() for track, _ in tracks) * 1.1 + 1
    strips = 0
    for track, colour in reversed(tracks):
        x = to_axis(track.time_s)
        canvas.line(axes, track.time_s, x, track.num_sats, color=colour, drawstyle="steps-mid")
        if (track.degraded > 0).any():
            strips += 1
            starts = to_axis(track.time_s[track.degraded > 0] - track.interval_s / 2)
            ends = to_axis(track.time_s[track.degraded > 0] + track.interval_s * 0.51)
            level = np.full(len(starts), -strips * top / 16)
            axes.hlines(level, starts, ends, colour, linewidth=4, rasterized=True)
    axes.set_yticks(
        [tick for tick in MaxNLocator(5, integer=True).tick_values(0, top) if tick >= 0]
    )
    axes.set(ylim=(-(strips + 0.6) * top / 16 if strips else 0, top), ylabel="Satellites")


def motion(figure: Figure, track: Track) -> None:
    """Speed over the ground, climb and height."""
    east_mps, north_mps, up_mps = track.vel_enu_mps.T
    panels = {
        "Speed (m/s)": np.hypot(east_mps, north_mps),
        "Climb (m/s)": up_mps,
        "Height (m)": track.llh[:, 2],
    }
    _over_time(figure, track, panels)


def uncertainty(figure: Figure, track: Track) -> None:
    """What the covariances state: the long half-axis of the 95% ellipse, or the 95% interval."""
    panels = {
        "Horizontal (m)": _half_axis(track.pos_cov_enu_m2),
        "Vertical (m)": canvas.SIGMAS_95 * np.sqrt(track.pos_cov_enu_m2[:, 2, 2]),
        "Velocity (m/s)": _half_axis(track.vel_cov_enu_m2ps2),
    }
    _over_time(figure, track, panels)
    for axes in figure.axes:
        axes.set_ylim(bottom=0)


def _half_axis(cov: Floats) -> Floats:
    ee, en, nn = cov[:, 0, 0], cov[:, 0, 1], cov[:, 1, 1]
    half_axis: Floats = np.sqrt(CHI2_95_2D * ((ee + nn) / 2 + np.hypot((ee - nn) / 2, en)))
    return half_axis


def _over_time(figure: Figure, track: Track, series: dict[str, Floats]) -> None:
    known = {label: values for label, values in series.items() if np.isfinite(values).any()}
    panels = canvas.stacked(figure, len(known))
    x = canvas.time_axis(panels[-1], track.time_s[0], track.time_s[-1])(track.time_s)
    for axes, (label, values) in zip(panels, known.items()):
        canvas.line(axes, track.time_s, x, values, color=canvas.colour(0))
        canvas.shade(axes, x, track.is_bridged)
        axes.set_ylabel(label)

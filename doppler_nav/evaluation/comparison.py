"""A track's errors at the epochs of the truth. Nothing is aligned first: that would hide a bias."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from doppler_nav.gnss.arrays import Bools, Floats, Ints
from doppler_nav.gnss.geodesy import enu_offsets_m, geodetic_to_ecef
from doppler_nav.tracks.track import Track

MATCH_S = 0.1  #: a truth epoch without a position this near counts against availability


@dataclass(frozen=True, eq=False)
class Comparison:
    """Arrays have one row for each of the truth's, NaN where the track has no position."""

    track: Track
    truth: Track
    error_enu_m: Floats
    vel_error_enu_mps: Floats
    pos_cov_enu_m2: Floats
    vel_cov_enu_m2ps2: Floats

    @property
    def found(self) -> Bools:
        return np.isfinite(self.error_enu_m[:, 0])

    @property
    def is_bridged(self) -> Bools:
        nearest, _ = _nearest(self.track.time_s, self.truth.time_s)
        chosen: Bools = self.track.is_bridged[nearest]
        return chosen

    def track_within_truth(self) -> Track:
        time_s, (start_s, end_s) = self.track.time_s, self.truth.time_s[[0, -1]]
        return self.track.rows((time_s > start_s - MATCH_S) & (time_s < end_s + MATCH_S))

    def degraded_only(self, marked: Track) -> Comparison:
        """The epochs that ``marked`` flags as degraded (the paper's Table 7)."""
        marked = marked.on_clock_of(self.truth)
        nearest, lag_s = _nearest(marked.time_s, self.truth.time_s)
        chosen = (marked.degraded[nearest] > 0) & (np.abs(lag_s) < MATCH_S)
        arrays = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        rows: dict[str, Any] = {name: array[chosen] for name, array in arrays.items()}
        return replace(self, truth=self.truth.rows(chosen), **rows)


def compare(track: Track, truth: Track) -> Comparison:
    """Take the nearest position to each truth epoch, carried there by the track's own velocity."""
    track = track.on_clock_of(truth)
    located = track.rows(track.has_position) if track.has_position.any() else track
    nearest, lag_s = _nearest(located.time_s, truth.time_s)
    ours = located.rows(nearest)
    # At the truth's height, so that the Earth's curvature leaks nothing into either component.
    offset_ecef_m = geodetic_to_ecef(*ours.lat_lon_rad, truth.llh[:, 2]) - truth.pos_ecef_m
    error_m = enu_offsets_m(offset_ecef_m, *truth.lat_lon_rad)
    error_m[:, 2] = ours.llh[:, 2] - truth.llh[:, 2]
    error_m += np.nan_to_num(ours.vel_enu_mps) * lag_s[:, None]
    arrays = [
        error_m,
        ours.vel_enu_mps - truth.vel_enu_mps,
        ours.pos_cov_enu_m2,
        ours.vel_cov_enu_m2ps2,
    ]
    for array in arrays:
        array[(np.abs(lag_s) >= MATCH_S) | ~ours.has_position] = np.nan
    return Comparison(track, truth, *arrays)


def _nearest(time_s: Floats, wanted_s: Floats) -> tuple[Ints, Floats]:
    nearest = np.searchsorted((time_s[:-1] + time_s[1:]) / 2, wanted_s)
    return nearest, wanted_s - time_s[nearest]

"""GeoJSON (RFC 7946): a FeatureCollection with one Point per position."""

from __future__ import annotations

import math

from doppler_nav.estimation.solution import Solution, Status
from doppler_nav.tracks.writer import TrackWriter, time_columns

_FEATURE = (
    '{"type":"Feature","geometry":{"type":"Point","coordinates":[%.9f,%.9f,%.4f]},'
    '"properties":{"gps_week":%d,"gps_tow":%.6f,"utc":"%s","status":"%s","num_sats":%d,'
    '"ve_mps":%.4f,"vn_mps":%.4f,"vu_mps":%.4f,"sigma_h_m":%.3f,"sigma_v_m":%.3f}}'
)


class Writer(TrackWriter):
    header = '{"type":"FeatureCollection","features":['
    _separator = "\n"

    def text(self, solution: Solution) -> str:
        if solution.status is Status.NO_FIX:
            return ""
        ee, nn, uu = solution.pos_cov_enu_m2.diagonal().tolist()
        feature = _FEATURE % (
            solution.lon_deg, solution.lat_deg, solution.height_m, *time_columns(solution),
            solution.status.value, solution.num_sats,
            *solution.vel_enu_mps.tolist(), math.sqrt(ee + nn), math.sqrt(uu),
        )  # fmt: skip
        separator, self._separator = self._separator, ",\n"
        return separator + feature.replace("nan", "null")

    def footer(self) -> str:
        return "\n]}\n"

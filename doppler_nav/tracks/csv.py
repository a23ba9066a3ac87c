"""Our CSV: one row per epoch with a known time. ``spreadsheet.py`` reads it back."""

from __future__ import annotations

from doppler_nav.estimation.solution import Solution
from doppler_nav.tracks.writer import TrackWriter, time_columns

POSITION = ("lat_deg", "lon_deg", "height_m")
VELOCITY = ("ve_mps", "vn_mps", "vu_mps")
POSITION_COV = ("cov_ee", "cov_en", "cov_eu", "cov_nn", "cov_nu", "cov_uu")
VELOCITY_COV = ("cov_ve_ve", "cov_ve_vn", "cov_ve_vu", "cov_vn_vn", "cov_vn_vu", "cov_vu_vu")

# Nine significant digits keep a covariance positive definite up to a condition number of 1e8.
_COLUMNS = {
    "gps_week": "%d",
    "gps_tow": "%.6f",
    "utc": "%s",
    "status": "%s",
    **dict(zip(POSITION, ("%.9f", "%.9f", "%.4f"))),
    **dict.fromkeys(VELOCITY, "%.4f"),
    **dict.fromkeys(POSITION_COV + VELOCITY_COV, "%.9g"),
    "num_sats": "%d",
    "degraded": "%d",
    "clock_bias_m": "%.3f",
    "clock_drift_mps": "%.4f",
    "anchor_age_s": "%.3f",
}
_ROW = ",".join(_COLUMNS.values()) + "\n"


class Writer(TrackWriter):
    header = ",".join(_COLUMNS) + "\n"

    def text(self, solution: Solution) -> str:
        pos_e, pos_n, pos_u = solution.pos_cov_enu_m2.tolist()
        vel_e, vel_n, vel_u = solution.vel_cov_enu_m2ps2.tolist()
        row = _ROW % (
            *time_columns(solution), solution.status.value,
            solution.lat_deg, solution.lon_deg, solution.height_m, *solution.vel_enu_mps.tolist(),
            *pos_e, *pos_n[1:], pos_u[2], *vel_e, *vel_n[1:], vel_u[2],
            solution.num_sats, solution.degraded, solution.clock_bias_m, solution.clock_drift_mps,
            solution.anchor_age_s,
        )  # fmt: skip
        return row.replace("nan", "")

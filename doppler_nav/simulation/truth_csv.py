"""The truth as CSV text, in the columns that ``evaluate`` reads."""

import math

from doppler_nav.simulation.drive import Truth

TRUTH_HEADER = (
    "gps_week,gps_tow,lat_deg,lon_deg,height_m,ve_mps,vn_mps,vu_mps,heading_deg,forward_mps\n"
)


def truth_row(truth: Truth) -> str:
    heading_deg = round(90.0 - math.degrees(truth.yaw_rad), 4) % 360.0
    others = (truth.height_m, *truth.vel_enu_mps.tolist(), heading_deg, truth.forward_mps)
    return (
        f"{truth.time.week},{truth.time.tow_s:.3f},{truth.lat_deg:.9f},{truth.lon_deg:.9f},"
        + ",".join(f"{round(value, 4) + 0.0:.4f}" for value in others)  # no negative zero
        + "\n"
    )

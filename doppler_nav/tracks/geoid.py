"""The height of the EGM96 geoid, or mean sea level, above the WGS 84 ellipsoid.

``egm96.bin`` holds the 15-minute grid of NGA and NASA, which is in the public domain, rounded to
decimetres. It is a zlib stream of little-endian 16-bit numbers: rows from the south pole, each
from 180 degrees west to 180 east, as the differences between neighbours.
"""

from __future__ import annotations

import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from doppler_nav.gnss.arrays import Ints

_PER_DEGREE = 4
_ROWS, _COLUMNS = 180 * _PER_DEGREE + 1, 360 * _PER_DEGREE + 1


def geoid_height_m(lat_deg: float, lon_deg: float) -> float:
    """Interpolated bilinearly."""
    y, x = (lat_deg + 90) * _PER_DEGREE, (lon_deg + 180) % 360 * _PER_DEGREE
    row, column = min(int(y), _ROWS - 2), min(int(x), _COLUMNS - 2)
    corners_dm = _grid_dm()[row : row + 2, column : column + 2].tolist()
    south_dm, north_dm = (west + (east - west) * (x - column) for west, east in corners_dm)
    return float(south_dm + (north_dm - south_dm) * (y - row)) / 10


@lru_cache(maxsize=1)
def _grid_dm() -> Ints:
    content = zlib.decompress(Path(__file__).with_name("egm96.bin").read_bytes())
    grid_dm: Ints = np.frombuffer(content, "<i2").reshape(_ROWS, _COLUMNS).cumsum(1, np.int16)
    return grid_dm

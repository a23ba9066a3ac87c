"""Hamilton's quaternions, w first.

Ubuntu's transforms3d cannot be imported beside a newer NumPy from pip, so it is only their oracle.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from doppler_nav.gnss.arrays import Floats


def yaw_quat_wxyz(yaw_rad: float) -> Floats:
    return np.array([math.cos(yaw_rad / 2), 0.0, 0.0, math.sin(yaw_rad / 2)])


def quat_product(second_wxyz: Iterable[float], first_wxyz: Iterable[float]) -> Floats:
    """The first rotation, and then the second."""
    w, x, y, z = second_wxyz
    left = np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]])
    product_wxyz: Floats = left @ list(first_wxyz)
    return product_wxyz


def rotation_matrix(quat_wxyz: Floats) -> Floats:
    """It turns a vector as the quaternion does, which need not be of unit length."""
    w, x, y, z = quat_wxyz.tolist()
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    matrix: Floats = np.eye(3) + 2.0 * (w * cross + cross @ cross) / (w * w + x * x + y * y + z * z)
    return matrix

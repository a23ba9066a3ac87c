import numpy as np
import pytest
from transforms3d.quaternions import axangle2quat, qmult, quat2mat

from doppler_nav.messages.rotations import quat_product, rotation_matrix, yaw_quat_wxyz


def test_they_agree_with_transforms3d():
    for first, second in np.random.default_rng(1).normal(size=(20, 2, 4)):
        assert quat_product(second, first) == pytest.approx(qmult(second, first))
        assert rotation_matrix(first) == pytest.approx(quat2mat(first))
        assert yaw_quat_wxyz(3 * first[0]) == pytest.approx(axangle2quat((0, 0, 1), 3 * first[0]))

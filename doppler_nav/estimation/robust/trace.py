"""The filter's result at one epoch, for the published estimate and for the backward pass."""

from __future__ import annotations

from typing import NamedTuple

from doppler_nav.estimation.robust.confidence import stated_position, stated_velocity
from doppler_nav.estimation.robust.state import POS, VEL
from doppler_nav.gnss.arrays import Floats


class Prediction(NamedTuple):
    """The state before the update."""

    with_previous: Floats  #: its covariance with the last epoch's state
    mean: Floats
    covariance: Floats
    information: Floats


class Trace(NamedTuple):
    prediction: Prediction | None  #: None at a start
    mean: Floats
    covariance: Floats
    enu_from_ecef: Floats
    lasting_position_ecef_m2: Floats
    velocity_floor_m2ps2: float

    def stated(self, covariance: Floats) -> tuple[Floats, Floats]:
        """The ENU covariances of position and velocity to publish, for one of the state."""
        rotation = self.enu_from_ecef
        return (
            stated_position(covariance[POS, POS], self.lasting_position_ecef_m2, rotation),
            stated_velocity(covariance[VEL, VEL], self.velocity_floor_m2ps2, rotation),
        )

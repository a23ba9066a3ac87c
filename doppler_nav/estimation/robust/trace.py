"""The filter's result at one epoch, for the published estimate and for the backward pass."""

from __future__ import annotations

from typing import NamedTuple

from doppler_nav.estimation.robust import confidence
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
        lasting = self.lasting_position_ecef_m2, self.velocity_floor_m2ps2
        return confidence.stated(covariance, *lasting, self.enu_from_ecef)

"""A RAWX message that can be built and edited."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.signals import (
    CARRIER_HZ,
    GLONASS,
    GLONASS_CHANNEL_STEP,
    SATS_PER_SYSTEM,
    SPEED_OF_LIGHT_MPS,
)
from doppler_nav.gnss.time import GpsTime
from doppler_nav.inputs.ubx import RAWX, frame
from doppler_nav.inputs.ubx.identifiers import BAND, FREQ_ID_OFFSET, SAT
from doppler_nav.inputs.ubx.rawx import HEADER

if TYPE_CHECKING:
    from numpy.typing import NDArray

_VERSION = 1


@dataclass
class RawxMessage:
    time: GpsTime
    leap_s: int
    status: int
    rows: NDArray[np.void]  #: of ``rawx.MEASUREMENT``

    @property
    def num_sats(self) -> int:
        return len(set(self.rows[["gnss_id", "sv_id"]].tolist()))

    def frame(self) -> bytes:
        week, tow_s = self.time
        header = HEADER.pack(tow_s, week, self.leap_s, len(self.rows), self.status, _VERSION)
        return frame(*RAWX, header + self.rows.tobytes())

    def lengthen(self, extra_m: Floats | float) -> None:
        """Add a distance to the code and the phase of each signal."""
        self.rows["pseudorange_m"] += extra_m
        self.rows["phase_cycles"] += extra_m * cycles_per_m(self.rows)


def cycles_per_m(rows: NDArray[np.void]) -> Floats:
    """The reciprocal of each signal's wavelength."""
    system = SAT[rows["gnss_id"], rows["sv_id"]] // SATS_PER_SYSTEM
    channel = (rows["freq_id"].astype(int) - FREQ_ID_OFFSET) * (system == GLONASS)
    carrier_hz = CARRIER_HZ[system, BAND[rows["gnss_id"], rows["sig_id"]]]
    cycles: Floats = carrier_hz * (1 + GLONASS_CHANNEL_STEP * channel) / SPEED_OF_LIGHT_MPS
    return cycles

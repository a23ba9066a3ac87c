"""Which signals the receiver tracks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from doppler_nav.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SATS_PER_SYSTEM,
    is_beidou_geo,
)
from doppler_nav.inputs.ubx.identifiers import FREQ_ID_OFFSET, GNSS_ID
from doppler_nav.simulation.constellations import glonass_channel
from doppler_nav.simulation.scenario import Scenario

_ELEVATION_MASK_RAD = math.radians(5.0)
# L2 CL, L2OF, E5b Q and B2I, which only BeiDou's second generation sends.
_SECOND_SIG_ID = {GPS: 3, GLONASS: 2, GALILEO: 6, BEIDOU: 2, QZSS: 5}
_LAST_BEIDOU_2_PRN = 18


class Signal(NamedTuple):
    sat: int
    gnss_id: int
    sv_id: int
    sig_id: int
    freq_id: int
    is_second_band: bool
    locked_s: float  #: since when it is tracked


class Channels:
    """A satellite keeps its channels until it sets; free ones go to any that is up."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._signals: list[Signal] = []

    def update(self, elevation_rad: Mapping[int, float], time_s: float) -> list[Signal]:
        """The signals to track from now on, in the order of RAWX."""
        up = {sat for sat, angle_rad in elevation_rad.items() if angle_rad > _ELEVATION_MASK_RAD}
        signals = [signal for signal in self._signals if signal.sat in up]
        waiting = up - {signal.sat for signal in signals}
        locked_s = time_s if time_s or self._scenario.cold_start else -math.inf
        # By PRN, so that every constellation and kind of orbit has its share.
        for sat in sorted(waiting, key=lambda sat: (sat % SATS_PER_SYSTEM, sat)):
            free = self._scenario.max_signals - len(signals)
            signals += self._signals_of(sat, locked_s)[:free]
        self._signals = sorted(signals, key=lambda signal: (signal.is_second_band, signal.sat))
        return self._signals

    def _signals_of(self, sat: int, locked_s: float) -> list[Signal]:
        system, prn = divmod(sat, SATS_PER_SYSTEM)
        sig_ids = [0]
        if self._scenario.dual_band and (system != BEIDOU or prn <= _LAST_BEIDOU_2_PRN):
            sig_ids.append(_SECOND_SIG_ID[system])
        freq_id = glonass_channel(prn) + FREQ_ID_OFFSET if system == GLONASS else 0
        d2 = is_beidou_geo(sat)  # each D2 signal's sigId follows that of D1
        return [
            Signal(sat, GNSS_ID[system], prn, sig_id + d2, freq_id, sig_id > 0, locked_s)
            for sig_id in sig_ids
        ]

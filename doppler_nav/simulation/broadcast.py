"""When each tracked signal delivers an SFRBX message."""

from __future__ import annotations

import math
from collections.abc import Iterator

from doppler_nav.gnss.records import AnyEphemeris, GlonassEphemeris
from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, SATS_PER_SYSTEM, is_beidou_geo
from doppler_nav.gnss.time import WEEK_S
from doppler_nav.inputs.ubx import SFRBX, frame
from doppler_nav.inputs.ubx.sfrbx import Sfrbx
from doppler_nav.simulation import subframes
from doppler_nav.simulation.channels import Signal
from doppler_nav.simulation.scenario import Scenario
from doppler_nav.simulation.sky import Sky
from doppler_nav.simulation.subframes import FRAME_S

# Galileo's word types in a subframe, on E1-B and on E5b-I (OS SIS ICD, 4.3.3), and the sigIds.
_INAV_TYPES = (
    (2, 4, 6, 7, 8, 0, 0, 0, 0, 0, 1, 3, 5, 0, 0),
    (1, 3, 5, 7, 8, 0, 0, 0, 0, 0, 2, 4, 6, 0, 0),
)
_INAV_SIG_IDS = (1, 5)


class Broadcast:
    def __init__(self, scenario: Scenario, sky: Sky) -> None:
        self._sky = sky
        self._start_s = scenario.start.week * WEEK_S + scenario.start.tow_s
        self._frames_apart = max(1, round(scenario.navigation_interval_s / FRAME_S))

    def between(
        self, signals: list[Signal], from_s: float, to_s: float
    ) -> list[tuple[float, bytes]]:
        """The messages that end within this part of the scenario, each after its time."""
        found = []
        for signal in signals:
            behind_s = self._sky.behind_gps_s(signal.sat // SATS_PER_SYSTEM)
            start_s = self._start_s - behind_s  # on the system's own scale
            first, last = (math.floor((start_s + s) / FRAME_S) for s in (from_s - 1, to_s))
            for number in range(first, last + 1):
                if number % self._frames_apart:
                    continue
                for slot, end_s in enumerate(_slot_ends_s(signal)):
                    if from_s <= (time_s := number * FRAME_S - start_s + end_s) < to_s:
                        found.append((time_s, self.message(signal, number * FRAME_S, slot)))
        return sorted(found, key=lambda timed: timed[0])

    def catch_up(self, signals: list[Signal]) -> Iterator[bytes]:
        """Each satellite's ephemeris and ionosphere from the current frame, ahead of its time."""
        for signal in signals:
            if not signal.is_second_band:
                behind_s = self._sky.behind_gps_s(signal.sat // SATS_PER_SYSTEM)
                frame_s = math.floor((self._start_s - behind_s) / FRAME_S) * FRAME_S
                for slot in _essential_slots(signal.sat):
                    yield self.message(signal, frame_s, slot, ionosphere=True)

    def message(self, signal: Signal, frame_s: int, slot: int, ionosphere: bool = False) -> bytes:
        gps_s = frame_s + self._sky.behind_gps_s(signal.sat // SATS_PER_SYSTEM)
        ephemeris = self._sky.issue(signal.sat, gps_s).broadcast
        return encode(signal, ephemeris, frame_s, slot, self._sky.leap_s, ionosphere)


def encode(
    signal: Signal, ephemeris: AnyEphemeris, frame_s: int, slot: int, leap_s: int, ionosphere: bool
) -> bytes:
    """The message in one slot of a 30 s frame, which starts at ``frame_s`` of the system's time."""
    system, sig_id, second = signal.sat // SATS_PER_SYSTEM, signal.sig_id, signal.is_second_band
    if isinstance(ephemeris, GlonassEphemeris):
        words = subframes.glonass_string(ephemeris, frame_s + 2 * slot, leap_s)
    elif system == GALILEO:
        time_s, sig_id = frame_s + 2 * slot + (not second), _INAV_SIG_IDS[second]
        words = subframes.inav_page(ephemeris, time_s, _INAV_TYPES[second][slot])
        words += [] if second else [0]  # as firmware HPG 1.13 does: both lengths occur
    elif is_beidou_geo(signal.sat):
        words = subframes.d2_subframe(ephemeris, frame_s + 3 * (slot // 5), slot % 5 + 1)
    elif system == BEIDOU:
        words = subframes.d1_subframe(ephemeris, frame_s + 6 * slot)
    else:
        words = subframes.lnav_subframe(ephemeris, frame_s + 6 * slot, ionosphere)
    sfrbx = Sfrbx(signal.gnss_id, signal.sv_id, sig_id, signal.freq_id, words)
    return frame(*SFRBX, sfrbx.payload())


def _slot_ends_s(signal: Signal) -> list[float]:
    """When each message of a frame has been received."""
    system, lag_s = signal.sat // SATS_PER_SYSTEM, 0
    if system == GALILEO:
        slots, lag_s = 15, not signal.is_second_band
    elif system == GLONASS:
        slots = 15
    elif system == BEIDOU:
        slots = 50 if is_beidou_geo(signal.sat) else 5
    else:
        slots = 0 if signal.is_second_band else 5  # L2C carries CNAV, which is not simulated
    return [FRAME_S * (slot + 1) / slots + lag_s for slot in range(slots)]


def _essential_slots(sat: int) -> list[int]:
    system = sat // SATS_PER_SYSTEM
    if system == GALILEO:
        return [slot for slot, word_type in enumerate(_INAV_TYPES[0]) if 1 <= word_type <= 5]
    if system == BEIDOU:
        return list(range(0, 50, 5) if is_beidou_geo(sat) else range(3))
    return list(range(4))

"""Things that go wrong. Each edits finished RAWX messages, so it applies to a real log too."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from doppler_nav.errors import SettingsError
from doppler_nav.gnss.signals import SPEED_OF_LIGHT_MPS
from doppler_nav.inputs.ubx.rawx import CLOCK_RESET, MAX_LOCK_MS
from doppler_nav.simulation.rawx_message import RawxMessage

_REFLECTED_EVERY = 5
_DETOURS_M = (50.0, 150.0)
_REFLECTION_LOSS_DB = 6
_MAX_JUMP_MS = 50  # the shortest pseudorange is 64 ms
_GOLDEN = 0.618034  # its multiples spread evenly, modulo 1


@dataclass(frozen=True)
class Stretch:
    start_s: float
    seconds: float  #: may be infinite

    def holds(self, time_s: float) -> bool:
        return 0 <= time_s - self.start_s < self.seconds


class Fault(ABC):
    """Times are seconds from the first epoch."""

    @abstractmethod
    def apply(self, message: RawxMessage, time_s: float, previous_s: float) -> None:
        """Edit an epoch. The one before it came at ``previous_s``."""

    def hides_sky(self, time_s: float) -> bool:
        """Whether navigation messages are lost at this time."""
        return False


@dataclass(frozen=True)
class Outage(Stretch, Fault):
    """A tunnel: epochs without measurements, and then every signal locks anew."""

    def apply(self, message: RawxMessage, time_s: float, previous_s: float) -> None:
        if self.hides_sky(time_s):
            message.rows = message.rows[:0]
        elif time_s > self.start_s:
            lock_ms = min(1e3 * (time_s - self.start_s - self.seconds), MAX_LOCK_MS)
            message.rows["lock_ms"] = np.minimum(message.rows["lock_ms"], lock_ms)
            message.rows["phase_cycles"] += 1000.0 * message.rows["sv_id"]

    def hides_sky(self, time_s: float) -> bool:
        return self.holds(time_s)


@dataclass(frozen=True)
class Reflections(Stretch, Fault):
    """A fifth of the satellites arrive only by a detour of 50 to 150 m, and weaker."""

    loss_db: int = _REFLECTION_LOSS_DB

    def apply(self, message: RawxMessage, time_s: float, previous_s: float) -> None:
        if not self.holds(time_s):
            return
        rows = message.rows
        number = rows["sv_id"].astype(int) + 37 * rows["gnss_id"].astype(int)
        reflected = number % _REFLECTED_EVERY == 0
        message.lengthen(np.interp(number * _GOLDEN % 1, (0, 1), _DETOURS_M) * reflected)
        rows["cn0_dbhz"] = np.maximum(rows["cn0_dbhz"] - self.loss_db * reflected, 0)


@dataclass(frozen=True)
class ClockJump(Fault):
    """The receiver resets its clock: time, code and phase all move."""

    at_s: float
    milliseconds: float = 1  #: whole ones, unless the receiver has restarted

    def __post_init__(self) -> None:
        if not abs(self.milliseconds) <= _MAX_JUMP_MS:
            raise SettingsError(
                f"a clock jump of {self.milliseconds:g} ms is too large; use up to {_MAX_JUMP_MS}"
            )

    def apply(self, message: RawxMessage, time_s: float, previous_s: float) -> None:
        if time_s >= self.at_s:
            message.time = message.time.plus(self.milliseconds / 1e3)
            message.lengthen(SPEED_OF_LIGHT_MPS * self.milliseconds / 1e3)
            message.status |= CLOCK_RESET * (previous_s < self.at_s)

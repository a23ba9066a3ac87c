"""What the receiver's RTK does, and when. Times are seconds from the first epoch."""

from __future__ import annotations

from dataclasses import dataclass

from doppler_nav.errors import SettingsError
from doppler_nav.simulation.faults import Stretch

_MAX_OFFSET_M = 100e3  # far beyond any error of a base, and well within what NAV-PVT can carry


@dataclass(frozen=True)
class WrongFix(Stretch):
    """The receiver still reports a fixed solution. One that never ends is a new base."""

    offset_enu_m: tuple[float, float, float] = (0.4, -0.3, 0.6)


@dataclass(frozen=True)
class Rtk:
    """The solution is fixed except in the stretches that are listed."""

    base_offset_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  #: of its datum from the truth
    noise_m: float = 0.007  #: of a fixed position, east and north; twice as much in height
    outages: tuple[Stretch, ...] = ()  #: no corrections: 1 m of error, and no base offset
    floats: tuple[Stretch, ...] = ()  #: 0.2 m of error
    wrong_fixes: tuple[WrongFix, ...] = ()

    def __post_init__(self) -> None:
        for offset_m in (self.base_offset_enu_m, *(one.offset_enu_m for one in self.wrong_fixes)):
            if not all(abs(part_m) <= _MAX_OFFSET_M for part_m in offset_m):
                raise SettingsError(
                    f"an RTK offset of {offset_m} m is too large; use up to {_MAX_OFFSET_M:.0f}"
                )

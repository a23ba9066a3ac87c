"""What the writers of all text formats share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TextIO

from doppler_nav.estimation.solution import Solution
from doppler_nav.gnss.time import WEEK_S, GpsTime

Origin = tuple[float, float, float]  #: latitude and longitude in degrees, and height in metres


class TrackWriter(ABC):
    """Writes each Solution as it comes, so that memory stays flat.

    ``origin`` is that of a format in local coordinates; without one it takes the first position.
    """

    header = ""

    def __init__(self, stream: TextIO, origin: Origin | None = None) -> None:
        self._stream = stream
        self._origin = origin
        stream.write(self.header)

    def write(self, solution: Solution) -> None:
        if solution.has_time:
            self._stream.write(self.text(solution))

    def finish(self) -> None:
        self._stream.write(self.footer())

    @abstractmethod
    def text(self, solution: Solution) -> str:
        """The epoch's lines; empty where the format has nothing to say of it."""

    def footer(self) -> str:
        return ""


def rounded(time: GpsTime, decimals: int) -> GpsTime:
    """Round before printing, so that the carry reaches the second, the day and the week."""
    tow_s = round(time.tow_s, decimals)
    return GpsTime(time.week, tow_s) if tow_s < WEEK_S else GpsTime(time.week + 1, tow_s - WEEK_S)


def time_columns(solution: Solution) -> tuple[int, float, str]:
    """GPS week, seconds and ISO 8601 UTC, to the microsecond."""
    time = rounded(solution.time, 6)
    minute, nanoseconds = divmod(time.unix_ns(solution.leap_s), 60 * 10**9)
    return time.week, time.tow_s, f"{_iso_minute(minute)}:{nanoseconds / 1e9:09.6f}Z"


@lru_cache(maxsize=1)
def _iso_minute(since_1970: int) -> str:
    return (datetime(1970, 1, 1) + timedelta(minutes=since_1970)).isoformat(timespec="minutes")

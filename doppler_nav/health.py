"""Internal: what is wrong with a stream of measurements, and what to do about it.

The node's diagnostics, ``doppler-nav inspect`` and the errors of ``solve`` all come from here.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from doppler_nav.estimation.solution import Reason, Solution, Status
from doppler_nav.gnss.records import Ephemeris, GlonassEphemeris, Record
from doppler_nav.gnss.time import DAY_S, WEEK_S, GpsTime
from doppler_nav.io.tally import Tally

RAWX, SFRBX = "RAWX messages", "SFRBX messages"  #: the decoder's phrases in the tally
_HOUR_S = 3600
_EPHEMERIS_REACH_H = 2  # GPS's; with none this near in time, the navigation data is the wrong one
_RATE_WINDOW = 20  # epochs
_ENABLE_RAWX = "enable UBX-RXM-RAWX on the receiver (CFG_MSGOUT_UBX_RXM_RAWX_USB = 1, or _UART1)"
_GIVE_NAVIGATION = "give a RINEX navigation file of that day (--nav, or the node's nav_files)"


class Level(IntEnum):
    """As in diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Finding:
    level: Level
    problem: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}" if self.remedy else self.problem


def no_publisher(topics: Sequence[str]) -> Finding:
    return Finding(
        Level.ERROR,
        f"no publisher on {', '.join(topics)}",
        "start the driver or remap the topics. ublox_gps cannot publish RAWX from a ZED-F9P: use "
        "ublox_dgnss 0.7.3 or later, or set source to serial://PORT to read the receiver directly",
    )


def silent_topic(topic: str) -> Finding:
    return Finding(
        Level.ERROR,
        f"{topic} has a publisher but is silent",
        f"{_ENABLE_RAWX}. ublox_gps for ROS 2 advertises raw_data_stream but never fills it: "
        "set source to serial://PORT to read the receiver directly",
    )


def stale_input(age_s: float) -> Finding:
    return Finding(
        Level.STALE,
        f"stale input: no measurements for {age_s:.0f} s",
        "check the receiver's cable and power, and that its driver still runs",
    )


class _Cause(Enum):
    """Why an epoch has no fix: its Reason, told apart further by what has been received."""

    NO_SFRBX = auto()
    NO_NAVIGATION = auto()
    ANOTHER_DAY = auto()
    WAITING = auto()


class Health:
    """Watches what goes into the Navigator and what comes out, in flat memory.

    ``tally`` is the one that the readers and decoders count in.
    """

    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.statuses: Counter[Status] = Counter()  #: of the epochs that have a time
        self.ephemeris_sats: set[int] = set()
        self.first: GpsTime | None = None
        self.last: GpsTime | None = None
        self.first_fix: Solution | None = None
        self._latest: Solution | None = None
        self._recent: deque[GpsTime] = deque(maxlen=_RATE_WINDOW)
        self._toe_hours: Counter[int] = Counter()  # of the ephemerides given from outside
        self._causes: Counter[Reason | _Cause] = Counter()
        self._examples: dict[Reason | _Cause, Solution] = {}

    def add_record(self, record: Record) -> None:
        if isinstance(record, Ephemeris | GlonassEphemeris):
            self.ephemeris_sats.add(record.sat)
            if not self.tally[SFRBX]:
                self._toe_hours[_hour(record.toe)] += 1

    def add_solution(self, solution: Solution) -> None:
        if solution.reason is not Reason.OUT_OF_ORDER or self._latest is None:
            self._latest = solution
        if solution.has_time:
            self.statuses[solution.status] += 1
            self.first = self.first or solution.time
            self.last = solution.time
            self._recent.append(solution.time)
        if solution.status is Status.FIX:
            self.first_fix = self.first_fix or solution
        else:
            cause = self._cause(solution)
            self._causes[cause] += 1
            self._examples[cause] = solution

    @property
    def num_epochs(self) -> int:
        """Those with a time."""
        return sum(self.statuses.values())

    @property
    def num_positions(self) -> int:
        return self.statuses[Status.FIX] + self.statuses[Status.COAST]

    @property
    def rate_hz(self) -> float:
        """Of the latest epochs, by the receiver's clock. NaN before there are two."""
        times = list(self._recent)
        steps_s = sorted(later.since(earlier) for earlier, later in zip(times, times[1:]))
        typical_s = steps_s[len(steps_s) // 2] if steps_s else 0.0
        return 1.0 / typical_s if typical_s > 0.0 else math.nan

    def now(self) -> Finding:
        """The state at the latest epoch."""
        latest = self._latest
        if latest is None:
            return Finding(Level.ERROR, "no raw measurements (RAWX)", _ENABLE_RAWX)
        if latest.status is Status.FIX:
            return Finding(Level.OK, f"fix from {latest.num_sats} satellites")
        finding = self._explain(self._cause(latest), latest)
        if latest.status is Status.COAST:
            return Finding(Level.WARN, f"coasting: {finding.problem}", finding.remedy)
        return finding

    def overall(self) -> list[tuple[int, Finding]]:
        """Each cause that kept epochs from a fix, with their number; the commonest first."""
        if self._latest is None:
            return [(0, self.now())]
        findings = [
            (count, self._explain(cause, self._examples[cause]))
            for cause, count in self._causes.most_common()
        ]
        if self.tally[SFRBX] and self._toe_hours and self.first and self.last:
            unused = not self._in_reach(self.first, self.last)  # SFRBX has made up for it, or not
            findings += [(0, self._another_day(self.first, Level.WARN))] if unused else []
        return findings

    def findings_in_words(self) -> list[str]:
        """``overall`` and the losses, each with its level."""
        lost = losses(self.tally)
        lines = []
        for count, finding in self.overall() + ([(0, lost)] if lost else []):
            extent = f" ({count} {'epoch' if count == 1 else 'epochs'})" if count else ""
            lines.append(f"{finding.level.name}{extent}: {finding}")
        return lines

    def summary(self) -> list[tuple[str, str]]:
        """The whole run in a few labelled lines."""
        if self.first is None or self.last is None:
            return [("Epochs", "none with a known time")]
        start = self.first.plus(0.5).utc().strftime("%Y-%m-%d %H:%M:%S UTC")
        rate = "" if math.isnan(self.rate_hz) else f" at {self.rate_hz:.3g} Hz"
        statuses = ", ".join(f"{self.statuses[status]} {status}" for status in Status)
        lines = [
            (
                "Epochs",
                f"{self.num_epochs}{rate}, {self.last.since(self.first):.0f} s from {start}",
            ),
            ("Status", f"{statuses} ({self.num_positions / self.num_epochs:.1%} with a position)"),
        ]
        if self.first_fix:
            fix = self.first_fix
            place = f"{fix.lat_deg:.6f}, {fix.lon_deg:.6f}, {fix.height_m:.1f} m"
            lines.append(("First fix", f"after {fix.time.since(self.first):.1f} s, at {place}"))
        return lines

    def _cause(self, solution: Solution) -> Reason | _Cause:
        lacks_ephemerides = solution.num_tracked > 0 and solution.num_with_ephemeris == 0
        if not solution.has_time or not (
            lacks_ephemerides or solution.reason is Reason.NO_EPHEMERIDES
        ):
            return solution.reason
        if self.tally[SFRBX]:
            return _Cause.WAITING
        if not self._toe_hours:
            return _Cause.NO_SFRBX if self.tally[RAWX] else _Cause.NO_NAVIGATION
        in_reach = self._in_reach(solution.time, solution.time)
        return Reason.NO_EPHEMERIDES if in_reach else _Cause.ANOTHER_DAY

    def _in_reach(self, start: GpsTime, end: GpsTime) -> bool:
        earliest, latest = _hour(start) - _EPHEMERIS_REACH_H, _hour(end) + _EPHEMERIS_REACH_H
        return any(earliest < hour < latest for hour in self._toe_hours)

    def _explain(self, cause: Reason | _Cause, example: Solution) -> Finding:
        so_far = f"{example.num_with_ephemeris} of {example.num_tracked} tracked satellites"
        match cause:
            case _Cause.NO_SFRBX:
                return Finding(
                    Level.ERROR,
                    "RAWX without SFRBX, so there are no ephemerides",
                    "enable UBX-RXM-SFRBX on the receiver (CFG_MSGOUT_UBX_RXM_SFRBX_USB = 1, or "
                    f"_UART1; ublox_dgnss has it from 0.7.3), or {_GIVE_NAVIGATION}",
                )
            case _Cause.NO_NAVIGATION:
                problem = f"no navigation data (ephemerides) for {_date(example.time)}"
                return Finding(Level.ERROR, problem, _GIVE_NAVIGATION)
            case _Cause.ANOTHER_DAY:
                return self._another_day(example.time, Level.ERROR)
            case _Cause.WAITING:
                return Finding(
                    Level.WARN,
                    f"waiting for ephemerides: {so_far} so far",
                    f"allow 30 to 60 s under open sky, or {_GIVE_NAVIGATION}",
                )
            case Reason.NO_EPHEMERIDES:
                problem = f"too few ephemerides: only {so_far} have a usable one"
                return Finding(Level.ERROR, problem, f"{_GIVE_NAVIGATION} with every constellation")
            case Reason.TOO_FEW_SATELLITES:
                return Finding(
                    Level.WARN,
                    f"too few satellites are usable: {example.num_tracked} tracked",
                    "check the antenna and its view of the sky, and the settings systems, "
                    "elevation_mask_deg and cn0_mask_dbhz",
                )
            case Reason.NO_TIME:
                return Finding(Level.WARN, str(cause), "give the antenna a view of the sky")
            case Reason.OUT_OF_ORDER:
                return Finding(Level.WARN, str(cause), "feed each epoch once, in order of time")
        return Finding(
            Level.WARN,
            str(cause) or "the position is carried on velocity",
            "if it lasts, move the antenna away from walls and interference, and check the masks",
        )

    def _another_day(self, time: GpsTime, level: Level) -> Finding:
        days: Counter[int] = Counter()
        for hour, count in self._toe_hours.items():
            days[hour * _HOUR_S // DAY_S] += count
        main_day = GpsTime(0, 0.0).plus(days.most_common(1)[0][0] * DAY_S)
        apart_h = min(abs(hour - _hour(time)) for hour in self._toe_hours)
        return Finding(
            level,
            f"the navigation data is from {_date(main_day)}, but the measurements are from "
            f"{_date(time)}, {apart_h} h from its nearest ephemeris",
            f"give a RINEX navigation file that covers {_date(time)} "
            "(--nav, or the node's nav_files)",
        )


def losses(tally: Tally) -> Finding | None:
    """Everything that was lost to damage, in one finding."""
    if not tally.losses():
        return None
    return Finding(
        Level.WARN,
        f"data was lost ({listing(tally.losses())})",
        "if it is much, check the cable and raise the baud rate, or copy the file again",
    )


def listing(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{phrase}: {count}" for phrase, count in counts.items())


def _hour(time: GpsTime) -> int:
    return int((time.week * WEEK_S + time.tow_s) // _HOUR_S)


def _date(time: GpsTime) -> str:
    """On the GPS scale, as navigation files are named; a clock bias must not cross midnight."""
    return time.plus(0.5).utc(leap_s=0).date().isoformat()

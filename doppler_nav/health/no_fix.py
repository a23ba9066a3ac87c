"""Why an epoch has no fix: its Reason, told apart further by what has been received.

A rule returns None unless it applies. The first of ``RULES`` that does is the cause.
"""

from __future__ import annotations

from collections.abc import Callable

from doppler_nav.estimation.solution import Reason, Solution
from doppler_nav.gnss.time import GpsTime
from doppler_nav.health.finding import Finding, Level
from doppler_nav.health.history import History
from doppler_nav.health.transport import NO_MSM, NO_RAWX
from doppler_nav.inputs.counts import MSM, RAWX

Rule = Callable[[Solution, History], Finding | None]

_GIVE_NAVIGATION = "give a RINEX navigation file of that day (--nav, or the node's nav_files)"
_NO_WEEK = Finding(
    Level.WARN,
    "RTCM without current ephemerides so far, so even the week is unknown",
    "have the receiver send the messages 1019, 1020, 1042, 1044 and 1046, or " + _GIVE_NAVIGATION,
)


def no_epochs(history: History) -> Finding:
    """Why there has been no epoch at all."""
    if not history.is_rtcm:
        return NO_RAWX
    return _NO_WEEK if history.tally[MSM] else NO_MSM


def waiting_for_ephemerides(solution: Solution, history: History) -> Finding | None:
    if not _lacks_ephemerides(solution) or not history.receives_ephemerides:
        return None
    return Finding(
        Level.WARN,
        f"waiting for ephemerides: {_with_ephemeris(solution)} so far",
        f"allow 30 to 60 s under open sky, or {_GIVE_NAVIGATION}",
    )


def no_sfrbx(solution: Solution, history: History) -> Finding | None:
    if not _lacks_ephemerides(solution) or history.toe_hours or not history.tally[RAWX]:
        return None
    return Finding(
        Level.ERROR,
        "RAWX without SFRBX, so there are no ephemerides",
        "enable UBX-RXM-SFRBX on the receiver (CFG_MSGOUT_UBX_RXM_SFRBX_USB = 1, or "
        f"_UART1; ublox_dgnss has it from 0.7.3), or {_GIVE_NAVIGATION}",
    )


def no_navigation(solution: Solution, history: History) -> Finding | None:
    if not _lacks_ephemerides(solution) or history.toe_hours:
        return None
    problem = f"no navigation data (ephemerides) for {_date(solution.time)}"
    return Finding(Level.ERROR, problem, _GIVE_NAVIGATION)


def navigation_of_another_day(solution: Solution, history: History) -> Finding | None:
    time = solution.time
    if not _lacks_ephemerides(solution) or not history.toe_hours:
        return None
    if history.has_ephemerides_near(time, time):
        return None
    return another_day(time, history, Level.ERROR)


def too_few_ephemerides(solution: Solution, history: History) -> Finding | None:
    if not _lacks_ephemerides(solution) and solution.reason is not Reason.NO_EPHEMERIDES:
        return None
    problem = f"too few ephemerides: only {_with_ephemeris(solution)} have a usable one"
    return Finding(Level.ERROR, problem, f"{_GIVE_NAVIGATION} with every constellation")


def too_few_satellites(solution: Solution, history: History) -> Finding | None:
    if solution.reason is not Reason.TOO_FEW_SATELLITES:
        return None
    return Finding(
        Level.WARN,
        f"too few satellites are usable: {solution.num_tracked} tracked",
        "check the antenna and its view of the sky, and the settings systems, "
        "elevation_mask_deg and cn0_mask_dbhz",
    )


def no_time(solution: Solution, history: History) -> Finding | None:
    if solution.reason is not Reason.NO_TIME:
        return None
    if history.is_rtcm:
        return _NO_WEEK
    return Finding(Level.WARN, str(solution.reason), "give the antenna a view of the sky")


def out_of_order(solution: Solution, history: History) -> Finding | None:
    if solution.reason is not Reason.OUT_OF_ORDER:
        return None
    return Finding(
        Level.WARN,
        str(solution.reason),
        "if it is frequent, see that each epoch is given once, in order of time",
    )


RULES: tuple[Rule, ...] = (
    waiting_for_ephemerides,
    no_sfrbx,
    no_navigation,
    navigation_of_another_day,
    too_few_ephemerides,
    too_few_satellites,
    no_time,
    out_of_order,
)


def explain(solution: Solution, history: History) -> tuple[Rule | Reason, Finding]:
    """The cause, by which epochs are counted, and its words."""
    for rule in RULES:
        if finding := rule(solution, history):
            return rule, finding
    return solution.reason, Finding(
        Level.WARN,
        str(solution.reason) or "the position is carried on velocity",
        "if it lasts, move the antenna away from walls and interference, and check the masks",
    )


def another_day(time: GpsTime, history: History, level: Level) -> Finding:
    return Finding(
        level,
        f"the navigation data is from {_date(history.main_day_of_ephemerides())}, but the "
        f"measurements are from {_date(time)}, {history.hours_to_nearest_ephemeris(time)} h from "
        "its nearest ephemeris",
        f"give a RINEX navigation file that covers {_date(time)} (--nav, or the node's nav_files)",
    )


def _lacks_ephemerides(solution: Solution) -> bool:
    has_none = solution.num_tracked > 0 and solution.num_with_ephemeris == 0
    return solution.has_time and (has_none or solution.reason is Reason.NO_EPHEMERIDES)


def _with_ephemeris(solution: Solution) -> str:
    return f"{solution.num_with_ephemeris} of {solution.num_tracked} tracked satellites"


def _date(time: GpsTime) -> str:
    """On the GPS scale, as navigation files are named; a clock bias must not cross midnight."""
    return time.plus(0.5).utc(leap_s=0).date().isoformat()

"""What is wrong with a run even while it gives fixes. Every rule that applies is reported."""

from __future__ import annotations

from collections.abc import Callable

from doppler_nav.health.finding import Finding, Level
from doppler_nav.health.history import History
from doppler_nav.health.no_fix import another_day

Rule = Callable[[History], Finding | None]


def unused_navigation(history: History) -> Finding | None:
    """A file of another day, for which the receiver has made up, or not."""
    first, last = history.first, history.last
    if not (history.receives_ephemerides and history.toe_hours and first and last):
        return None
    if history.has_ephemerides_near(first, last):
        return None
    return another_day(first, history, Level.WARN)


RULES: tuple[Rule, ...] = (unused_navigation,)

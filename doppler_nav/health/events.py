"""Words for what the Navigator counts."""

from __future__ import annotations

from collections.abc import Mapping

from doppler_nav.estimation import events
from doppler_nav.health.finding import Finding, Level

# The problem, with a place for the count, and the remedy. One without a remedy is only a note,
# as sound receivers cause it too. Other events are normal work, or explained by ``no_fix``.
_WORDS = {
    events.DOPPLER_REVERSED: (
        "the Doppler has the wrong sign, and we reverse it (constellations: {})",
        "other programs may not: have the converter or the receiver write it positive for a "
        "satellite that approaches",
    ),
    events.EPOCHS_DISPUTED: (
        "a band or constellation disagrees with the rest about the position (epochs: {})",
        "among buildings, reflections do that; in the open, suspect spoofing, a repeater or a "
        "fault of that system, and leave it out with the setting systems",
    ),
    events.COMMON_DELAYS: (
        "a band or constellation has a large delay of its own, and we take it out (times: {})",
        "",
    ),
    events.JUMPS_BACK: (
        "the time jumped back, and the estimator started afresh (times: {})",
        "unless a replay loops, give each recording by itself, and check for a second source",
    ),
    events.IMPOSSIBLE_EPHEMERIDES: (
        "ephemerides with an impossible orbit are ignored (ephemerides: {})",
        "if satellites are missing, use another navigation file",
    ),
    events.ANCHORS_INVALID: (
        "anchors with NaN or an impossible time, position or covariance are ignored (anchors: {})",
        "check their source; a NavSatFix without a position should have the status NO_FIX",
    ),
    events.ANCHORS_STALE: (
        "stale anchors are ignored (anchors: {})",
        "send each within a second, with the time at which it was measured",
    ),
    events.ANCHORS_FAR: (
        "anchors far from our position are ignored (anchors: {})",
        "check that they are of this antenna, the base's coordinates, and the order of latitude "
        "and longitude",
    ),
    events.ANCHORS_REFUSED: (
        "anchors that contradict the carrier phase are refused (anchors: {})",
        "wrong RTK fixes happen near walls and trees; if it happens in the open, check that the "
        "anchors are of this antenna, and their times",
    ),
    events.BASE_CHANGES: (
        "the anchors jumped for good, and the position followed them (times: {})",
        "that is right after a change of base; otherwise restart the receiver's RTK",
    ),
}


def event_findings(counts: Mapping[str, int]) -> list[Finding]:
    return [
        Finding(Level.WARN if remedy else Level.OK, problem.format(counts[event]), remedy)
        for event, (problem, remedy) in _WORDS.items()
        if counts.get(event)
    ]

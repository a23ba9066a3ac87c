"""Words for what the Navigator counts."""

from __future__ import annotations

from collections.abc import Mapping

from doppler_nav.estimation import events
from doppler_nav.health.finding import Finding, Level

# The problem, with a place for the count, and the remedy. Other events are part of normal work.
_WORDS = {
    events.DOPPLER_REVERSED: (
        "the Doppler has the wrong sign, and we reverse it (constellations: {})",
        "other programs may not: have the converter or the receiver write it positive for a "
        "satellite that approaches",
    ),
    events.EPOCHS_DISPUTED: (
        "a band or constellation disagrees with the rest about the position (epochs: {})",
        "suspect spoofing, a repeater or a fault of that system; the setting systems leaves a "
        "constellation out",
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
        Finding(Level.WARN, problem.format(counts[event]), remedy)
        for event, (problem, remedy) in _WORDS.items()
        if counts.get(event)
    ]

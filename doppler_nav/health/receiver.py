"""Words for what the receiver says of itself."""

from __future__ import annotations

from collections.abc import Collection

from doppler_nav.health.finding import Finding, Level
from doppler_nav.inputs.reports import Antenna, Jamming, Reports, Rtk, Spoofing

_JAMMING = (
    "the receiver reports jamming",
    "move the antenna and its cable away from USB 3, cameras, computers and radios",
)
_SPOOFING = (
    "the receiver reports spoofing",
    "do not trust the position without another sensor; a GNSS repeater has this effect too",
)
_WORDS: dict[tuple[object, ...], tuple[str, str]] = {
    (Jamming.WARNING, Jamming.CRITICAL): _JAMMING,
    (Spoofing.INDICATED, Spoofing.AFFIRMED): _SPOOFING,
    (Antenna.OPEN,): (
        "the receiver reports that no antenna is connected",
        "check its cable; a passive antenna or a splitter can look like this too",
    ),
    (Antenna.SHORT,): (
        "the receiver reports a short circuit at the antenna",
        "check its cable and connectors",
    ),
}


def conditions_now(reports: Reports) -> list[Finding]:
    states = {reports.jamming, reports.spoofing, reports.antenna}
    findings = []
    for fitting, words in _WORDS.items():
        if states.intersection(fitting):
            problem, remedy = words
            if words is _JAMMING and reports.jammed_hz:
                problem += f" at {_megahertz(reports.jammed_hz)} MHz"
            findings.append(Finding(Level.WARN, problem, remedy))
    return findings


def conditions_overall(reports: Reports) -> list[Finding]:
    return [
        Finding(Level.WARN, f"{problem} (epochs: {count})", remedy)
        for states, (problem, remedy) in _WORDS.items()
        if (count := sum(n for state, n in reports.epochs.items() if state in states))
    ]


def full_buffer(count: int) -> list[Finding]:
    if not count:
        return []
    problem = f"the receiver drops output because its buffer is full (txbuf alloc: {count})"
    remedy = "raise the baud rate, lower the rate, or switch off NMEA and the output on idle ports"
    return [Finding(Level.WARN, problem, remedy)]


def summary(reports: Reports) -> str:
    """The epochs in each state, of whatever the receiver reported."""
    parts = []
    for kind, label in (
        (Rtk, "RTK"),
        (Jamming, "jamming"),
        (Spoofing, "spoofing"),
        (Antenna, "antenna"),
    ):
        counts = [(state.name.lower(), reports.epochs[state]) for state in kind]
        if listed := [f"{name} {count}" for name, count in counts if count and name != "unknown"]:
            parts.append(f"{label}: {', '.join(listed)}")
    return "; ".join(parts)


def _megahertz(carriers_hz: Collection[float]) -> str:
    return " and ".join(f"{hz / 1e6:.0f}" for hz in sorted(set(carriers_hz), reverse=True))

"""Applies the rules to a run: at its latest epoch, and as a whole."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

from doppler_nav.estimation.solution import Reason, Solution, Status
from doppler_nav.files.tally import Tally
from doppler_nav.health import no_fix, warnings
from doppler_nav.health.finding import Finding, Level
from doppler_nav.health.history import History
from doppler_nav.health.transport import NO_RAWX, losses
from doppler_nav.inputs.reports import Reports


class Health(History):
    def __init__(
        self, tally: Tally, events: Mapping[str, int] | None = None, reports: Reports | None = None
    ) -> None:
        super().__init__(tally, events, reports)
        self._causes: Counter[no_fix.Rule | Reason] = Counter()
        self._findings: dict[no_fix.Rule | Reason, Finding] = {}  # the latest of each cause

    def add_solution(self, solution: Solution) -> None:
        super().add_solution(solution)
        if solution.status is not Status.FIX:
            cause, finding = no_fix.explain(solution, self)
            self._causes[cause] += 1
            self._findings[cause] = finding

    def now(self) -> Finding:
        """The state at the latest epoch."""
        latest = self.latest
        if latest is None:
            return NO_RAWX
        if latest.status is Status.FIX:
            return Finding(Level.OK, f"fix from {latest.num_sats} satellites")
        _, finding = no_fix.explain(latest, self)
        if latest.status is Status.COAST:
            return Finding(Level.WARN, f"coasting: {finding.problem}", finding.remedy)
        return finding

    def warnings(self) -> list[Finding]:
        """What is wrong whether or not there is a fix."""
        return [finding for rule in warnings.RULES if (finding := rule(self))]

    def overall(self) -> list[tuple[int, Finding]]:
        """Each cause that kept epochs from a fix, with their number; the commonest first.

        The warnings follow, with 0.
        """
        if self.latest is None:
            return [(0, NO_RAWX)]
        causes = [(count, self._findings[cause]) for cause, count in self._causes.most_common()]
        return causes + [(0, finding) for finding in self.warnings()]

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

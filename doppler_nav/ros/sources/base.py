"""What the node asks of the topics, a receiver link or a recording."""

from __future__ import annotations

import math
from collections.abc import Callable

from doppler_nav.health import Finding
from doppler_nav.ros.pipeline import Decode

Deliver = Callable[[Decode], None]


class Source:
    """Every method runs on the executor's thread, and so does ``Deliver``."""

    finished = False
    #: GNSS seconds per second of the node's clock.
    rate = 1.0
    #: The time now, from a source that publishes /clock: hearing that back would come too late.
    clock_ns: int | None = None
    #: Whether the decoder's reports run ahead of the records that have been delivered.
    reads_ahead = False
    #: What to do when the measurements have stopped.
    stale_remedy = ""

    def step(self) -> float:
        """Deliver what is due, and return the seconds until there is more."""
        return math.inf

    def check(self) -> list[Finding]:
        """Called once a second: what is wrong with the transport."""
        return []

    def values(self) -> dict[str, object]:
        """For the diagnostics."""
        return {}

    def close(self) -> None:
        """Release what the ROS node does not own."""

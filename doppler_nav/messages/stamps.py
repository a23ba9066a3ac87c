"""The ROS time at which a measurement was made, from the times at which epochs arrive.

The receiver's clock is steady, and transport only ever adds delay. So the offset between the
two clocks is the least that any recent epoch has shown, and a stamp is GNSS time plus that.
"""

from __future__ import annotations

_NS = 10**9
# How fast the offset may grow unseen: twice a crystal's tolerance. More would pass jitter on.
_DRIFT = 200e-6
# When every epoch for this long has come this late, the host's clock has stepped forward.
# A backlog does not look like that, since it drains.
_STEP_NS = _NS // 4
_STEP_WINDOW_NS = 2 * _NS
_STEP_EPOCHS = 3


class Stamper:
    """Stamps rise strictly and are never after the arrival, unless the ROS clock stands still.

    If that clock goes back, the stamps follow it. ``rate`` is GNSS seconds per ROS second.
    """

    def __init__(self, latency_s: float = 0.0, rate: float = 1.0) -> None:
        self._latency_ns = round(latency_s * _NS)
        self._rate = rate
        self._gnss_ns: int | None = None
        self._arrival_ns = 0
        self._earliest_ns = 0  # when the latest epoch would have arrived with the least delay
        self._stamp_ns = -1
        self._late: list[tuple[int, int]] = []  # arrival and delay of late epochs in a row

    def stamp_ns(self, gnss_ns: int, arrival_ns: int) -> int:
        if arrival_ns < self._arrival_ns:
            self._gnss_ns, self._stamp_ns = None, -1
        if self._gnss_ns is None or gnss_ns < self._gnss_ns:
            self._earliest_ns = arrival_ns
        else:
            elapsed_ns = round((gnss_ns - self._gnss_ns) / self._rate * (1.0 + _DRIFT))
            self._earliest_ns = min(self._earliest_ns + elapsed_ns, arrival_ns)
        self._earliest_ns += self._clock_step_ns(arrival_ns)
        self._gnss_ns, self._arrival_ns = gnss_ns, arrival_ns
        self._stamp_ns = max(self._earliest_ns - self._latency_ns, self._stamp_ns + 1)
        return self._stamp_ns

    def _clock_step_ns(self, arrival_ns: int) -> int:
        delay_ns = arrival_ns - self._earliest_ns
        if delay_ns < _STEP_NS:
            self._late.clear()
            return 0
        self._late.append((arrival_ns, delay_ns))
        if len(self._late) < _STEP_EPOCHS or arrival_ns - self._late[0][0] < _STEP_WINDOW_NS:
            return 0
        step_ns = min(delay_ns for _, delay_ns in self._late)
        self._late.clear()
        return step_ns

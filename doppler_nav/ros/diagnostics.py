"""What the node says of itself once a second (REP 107), and which of that is worth a log line."""

from __future__ import annotations

import logging
import math
import re
from collections import deque
from collections.abc import Mapping, Sequence

from doppler_nav import health
from doppler_nav.estimation.solution import Status
from doppler_nav.health import Finding, Level
from doppler_nav.messages.aiding import AidingSensors
from doppler_nav.messages.fields import Fields
from doppler_nav.ros.options import NodeOptions
from doppler_nav.ros.pipeline import Pipeline

_log = logging.getLogger(__name__)

DIAGNOSTICS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"
_STALE_S, _STALE_EPOCHS = 2.0, 3  # input is stale after the longer of these
_RECENT_LOSS_S = 10.0  # how long a loss keeps the level at WARN
_DISCOVERY_S = 2.5  # before it, a missing publisher is more likely an unmatched one
_REPEAT_S = 300.0  # a problem that comes and goes is logged this often at most
_LATENCY_WINDOW = 20  # epochs
_CLOCK_TOLERANCE_S = 1.0
NO_CLOCK = Finding(
    Level.WARN,
    "use_sim_time is set, but nothing has come on /clock",
    "play the bag with --clock, or set use_sim_time to false",
)


class Diagnostics:
    """Times named ``_s`` are by the steady clock, which runs while simulated time stands still."""

    def __init__(self, node_name: str, options: NodeOptions, started_s: float) -> None:
        self._name = node_name.lstrip("/")
        self._hardware_id = options.source or options.frame_id
        self._slowness = 1.0 / min(options.replay_rate or 1.0, 1.0)
        self._started_s = started_s
        self._epoch_s = math.nan  # when the latest epoch came
        self._latencies_s: deque[float] = deque(maxlen=_LATENCY_WINDOW)
        self._num_lost = 0
        self._lost_s = -math.inf
        self._logged_s: dict[str, float] = {}
        self._present: set[str] = set()

    def add_epoch(self, now_s: float) -> None:
        self._epoch_s = now_s

    def add_latency(self, latency_s: float) -> None:
        """From a fix's stamp to its publication, by ROS time."""
        self._latencies_s.append(latency_s)

    def statuses(
        self,
        pipeline: Pipeline,
        sensors: AidingSensors,
        problems: Sequence[Finding],
        now_s: float,
    ) -> list[Fields]:
        """``problems`` are the source's and the clock's."""
        stale = self._stale(pipeline, now_s)
        inputs = [*filter(None, [stale, *problems, self._losses(pipeline, now_s)])]
        fix = stale or pipeline.health.now()
        if pipeline.latest is None:  # what the transport says explains that best
            fix = next((problem for problem in problems if problem.level >= Level.ERROR), fix)
            inputs = inputs or [fix]
        offset = self._clock_offset()
        if now_s - self._started_s > _DISCOVERY_S or pipeline.latest:
            self._log_new([*inputs, fix, *offset], now_s)
        receiving = Finding(Level.OK, "receiving measurements")
        return [
            self._status("input", inputs or [receiving], self._input_values(pipeline, now_s)),
            self._status("fix", [fix, *offset], self._fix_values(pipeline)),
            self._status("twist", [sensors.problem or _twist_mode(sensors)], {}),
        ]

    def _stale(self, pipeline: Pipeline, now_s: float) -> Finding | None:
        age_s = now_s - self._epoch_s
        patience_s = _STALE_EPOCHS * self._slowness / pipeline.health.rate_hz  # NaN at first
        return health.stale_input(age_s) if age_s > max(_STALE_S, patience_s) else None

    def _losses(self, pipeline: Pipeline, now_s: float) -> Finding | None:
        num_lost = sum(pipeline.tally.losses().values())
        if num_lost != self._num_lost:
            self._num_lost, self._lost_s = num_lost, now_s
        return health.losses(pipeline.tally) if now_s - self._lost_s < _RECENT_LOSS_S else None

    def _clock_offset(self) -> list[Finding]:
        """Only GNSS stamps can be ahead of ROS time, or far behind it for long."""
        least_s = min(self._latencies_s, default=0.0)
        if abs(least_s) < _CLOCK_TOLERANCE_S:
            return []
        problem = (
            f"stamps are {abs(least_s):.1f} s {'behind' if least_s > 0 else 'ahead of'} ROS time"
        )
        remedy = "synchronise the host's clock, or set stamp_source to ros"
        return [Finding(Level.WARN, problem, remedy)]

    def _input_values(self, pipeline: Pipeline, now_s: float) -> dict[str, object]:
        return {
            "rate_hz": f"{pipeline.health.rate_hz:.2f}",
            "age_s": f"{now_s - self._epoch_s:.1f}",
            "rawx_messages": pipeline.tally[health.RAWX],
            "sfrbx_messages": pipeline.tally[health.SFRBX],
            "lost": health.listing(pipeline.tally.losses()),
        }

    def _fix_values(self, pipeline: Pipeline) -> dict[str, object]:
        latest, latencies_s = pipeline.latest, self._latencies_s
        latency_s = sum(latencies_s) / len(latencies_s) if latencies_s else math.nan
        used = latest.signals.used if latest else ()
        return {
            "status": latest.status if latest else Status.NO_FIX,
            "satellites_tracked": latest.num_tracked if latest else 0,
            "satellites_with_ephemeris": latest.num_with_ephemeris if latest else 0,
            "satellites_used": latest.num_sats if latest else 0,
            "signals_used": sum(map(bool, used)),
            "signals_rejected_total": pipeline.navigator.tally["signals rejected"],
            "latency_ms": f"{latency_s * 1e3:.1f}",
            "events": health.listing(pipeline.navigator.tally),
        }

    def _status(self, part: str, findings: list[Finding], values: Mapping[str, object]) -> Fields:
        return {
            "level": bytes([max(finding.level for finding in findings)]),
            "name": f"{self._name}: {part}",
            "message": ". ".join(map(str, findings)),
            "hardware_id": self._hardware_id,
            "values": [{"key": key, "value": str(value)} for key, value in values.items()],
        }

    def _log_new(self, findings: list[Finding], now_s: float) -> None:
        by_kind = {re.sub(r"[\d.]+", "", finding.problem): finding for finding in findings}
        for kind, finding in by_kind.items():
            is_due = now_s - self._logged_s.get(kind, -math.inf) > _REPEAT_S
            if is_due and kind not in self._present:
                self._logged_s[kind] = now_s
                _log.log(logging.WARNING if finding.level else logging.INFO, "%s", finding)
        self._present = set(by_kind)


def _twist_mode(sensors: AidingSensors) -> Finding:
    if sensors.latest.attitude is not None:
        return Finding(Level.OK, "velocity in body axes, by the attitude on imu")
    if sensors.latest.wheel_speed_mps is not None:
        return Finding(Level.OK, "ground speed, with its sign from wheel_odometry")
    remedy = "publish imu or wheel_odometry if the vehicle reverses"
    return Finding(Level.OK, "ground speed, which is positive in reverse too", remedy)

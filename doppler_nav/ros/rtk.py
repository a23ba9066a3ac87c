"""The node's two ends for RTK positions: ``anchor`` in, and ``~/receiver_fix`` out."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from doppler_nav.health import Finding
from doppler_nav.inputs.reports import ReceiverFix
from doppler_nav.messages.anchors import AnchorReader
from doppler_nav.messages.fields import TOPIC_TYPES, header
from doppler_nav.messages.receiver_fix import FinishedFixes, receiver_fix_fields
from doppler_nav.ros.endpoints import Output, qos, subscribe
from doppler_nav.ros.options import NodeOptions
from doppler_nav.ros.outputs import Outputs
from doppler_nav.ros.pipeline import Pipeline

_DEPTH = 100


class RtkTopics:
    def __init__(
        self,
        node: Node,
        options: NodeOptions,
        pipeline: Pipeline,
        outputs: Outputs,
        now_ns: Callable[[], int],
    ) -> None:
        self._options = options
        self._pipeline = pipeline
        self._outputs = outputs
        self._now_ns = now_ns
        self._anchors = AnchorReader()
        self._fixes = FinishedFixes()
        self._latest_fix: ReceiverFix | None = None
        self._output = Output(node, TOPIC_TYPES["fix"], "~/receiver_fix")
        subscribe(node, TOPIC_TYPES["fix"], "anchor", self._on_anchor, qos(_DEPTH, reliable=False))

    def publish_receiver_fixes(self, arrival_ns: int, reads_ahead: bool) -> None:
        """A source that ``reads_ahead`` has decoded fixes whose time has not come."""
        pipeline, stamper = self._pipeline, self._outputs.stamper
        if reads_ahead and not pipeline.health.last:
            return
        leap_s = pipeline.latest.leap_s if pipeline.latest else None
        until = pipeline.health.last if reads_ahead else None
        for fix in self._fixes.take(pipeline.reports.fixes, until):
            self._latest_fix = fix
            stamp_ns = fix.time.unix_ns(leap_s)
            if self._options.stamp_source != "gnss":
                stamp_ns = stamper.ros_ns(stamp_ns) if stamper.has_epochs else arrival_ns
                stamp_ns = min(stamp_ns, arrival_ns)
            antenna = header(stamp_ns, self._options.frame_id)
            self._output.publish({"header": antenna, **receiver_fix_fields(fix)})

    def problems(self) -> list[Finding]:
        return [self._anchors.problem] if self._anchors.problem else []

    def values(self) -> dict[str, object]:
        fix = self._latest_fix
        state = "unknown" if fix is None else fix.rtk.name.lower() if fix.has_fix else "none"
        return {
            "rtk_state": state,
            "corrections_age_s": f"{fix.correction_age_s if fix else math.nan:.1f}",
            "anchors_too_uncertain": self._anchors.num_loose,
        }

    def _on_anchor(self, message: Any) -> None:
        arrival_ns = self._now_ns()  # first, since a jump of the clock starts everything afresh
        latest, stamper = self._pipeline.latest, self._outputs.stamper
        if latest is None or not latest.has_time or not stamper.has_epochs:
            return  # its stamp cannot be told in GPS time yet
        if anchor := self._anchors.read(message, arrival_ns, stamper, latest):
            self._pipeline.process(anchor)

"""Stamps each solution and publishes it on every output topic."""

from __future__ import annotations

from rclpy.node import Node

from doppler_nav.estimation.solution import Solution
from doppler_nav.messages.aiding import AidingSensors
from doppler_nav.messages.fields import TOPIC_TYPES, OutputFields
from doppler_nav.messages.stamps import Stamper
from doppler_nav.ros.endpoints import Output
from doppler_nav.ros.options import NodeOptions

_FLUSH_S = 2.0  # the longest that the end of a replay waits for a topic's subscribers


class Outputs:
    def __init__(self, node: Node, options: NodeOptions, sensors: AidingSensors) -> None:
        self._options = options
        self._sensors = sensors
        self._topics = {name: Output(node, kind, f"~/{name}") for name, kind in TOPIC_TYPES.items()}
        self.restart()

    def restart(self, rate: float = 1.0) -> None:
        """``rate`` is GNSS seconds per second of ROS time."""
        options = self._options
        self._stamper = Stamper(options.receiver_latency_s, rate)
        self._fields = OutputFields(options.frame_id, options.enu_frame_id, options.assume_forward)

    def has_subscriber(self) -> bool:
        return any(topic.has_subscriber for topic in self._topics.values())

    def publish(self, solution: Solution, arrival_ns: int) -> int:
        """Returns the stamp."""
        utc_ns = solution.time.unix_ns(solution.leap_s)
        measured_ns = self._stamper.stamp_ns(utc_ns, arrival_ns)
        stamp_ns = utc_ns if self._options.stamp_source == "gnss" else measured_ns
        aiding = self._sensors.at(measured_ns)
        for name, fields in self._fields.messages(solution, stamp_ns, aiding):
            self._topics[name].publish(fields)
        self._sensors.check_heading(solution.vel_enu_mps)
        return stamp_ns

    def flush(self) -> None:
        for topic in self._topics.values():
            topic.flush(_FLUSH_S)

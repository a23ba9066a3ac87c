"""The topic ``rtcm``, in whichever type it is published."""

from __future__ import annotations

import logging
import math
import time
from typing import Any

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from doppler_nav.health import Finding, Level
from doppler_nav.receiver.corrections import Corrections
from doppler_nav.ros.endpoints import message_class, qos, subscribe

_log = logging.getLogger(__name__)

_TOPIC = "rtcm"
#: The field that holds the bytes, by type.
_FIELDS = {
    "rtcm_msgs/msg/Message": "message",
    "mavros_msgs/msg/RTCM": "data",
    "std_msgs/msg/UInt8MultiArray": "data",
}
_DEPTH = 200
_ENOUGH_BYTES = 3000  # to expect a frame among them: the longest has 1029
_SILENCE_S = 10.0  # a base sends every second, and a mobile link has shorter gaps all the time


class CorrectionsTopic:
    """A topic can be subscribed to in only one type, so the subscription follows the publisher."""

    def __init__(self, node: Node, corrections: Corrections) -> None:
        self._node = node
        self._corrections = corrections
        self._name = node.resolve_topic_name(_TOPIC)
        self._subscription: Any = None
        self._form: tuple[str, bool] | None = None  # its type, and whether it is reliable
        self._heard_s = math.nan
        self._num_dropped, self._dropped_s = 0, -math.inf

    def check(self, is_connected: bool) -> Finding | None:
        """Called once a second."""
        corrections, now_s = self._corrections, time.monotonic()
        if is_connected and corrections.num_dropped > self._num_dropped:
            self._dropped_s = now_s
        self._num_dropped = corrections.num_dropped
        if unusable := self._follow_publishers():
            return unusable
        if corrections.num_bytes > _ENOUGH_BYTES and not corrections.num_frames:
            remedy = "choose a mount point that sends RTCM 3, not RTCM 2, CMR or SPARTN"
            return Finding(Level.WARN, f"{self._name} carries no RTCM 3 frames", remedy)
        if (silent_s := now_s - self._heard_s) > _SILENCE_S:
            problem = f"no corrections on {self._name} for {silent_s:.0f} s"
            return Finding(Level.WARN, problem, "check the NTRIP client or the radio, and the base")
        if now_s - self._dropped_s < _SILENCE_S:
            problem = "corrections are dropped, because the link to the receiver is too slow"
            return Finding(Level.WARN, problem, "raise the baud rate, or have the base send MSM4")
        return None

    def _follow_publishers(self) -> Finding | None:
        publishers = self._node.get_publishers_info_by_topic(self._name)
        types = sorted({publisher.topic_type for publisher in publishers})
        usable = [name for name in types if name in _FIELDS and message_class(name)]
        if usable:
            type_name = self._form[0] if self._form and self._form[0] in usable else usable[0]
            policies = {publisher.qos_profile.reliability for publisher in publishers}
            self._listen(type_name, ReliabilityPolicy.BEST_EFFORT not in policies)
        elif types and types[0] in _FIELDS:
            problem = f"{self._name} carries {types[0]}, which is not installed here"
            return Finding(Level.WARN, problem, "source its workspace, and start again")
        elif types:
            problem = f"{self._name} carries {types[0]}"
            return Finding(Level.WARN, problem, f"publish one of {', '.join(_FIELDS)}")
        return None

    def _listen(self, type_name: str, reliable: bool) -> None:
        if (type_name, reliable) == self._form:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._subscription = self._form = None
        field = _FIELDS[type_name]
        self._subscription = subscribe(
            self._node,
            type_name,
            _TOPIC,
            lambda message: self._add(bytes(getattr(message, field))),
            qos(_DEPTH, reliable),
        )
        self._form = type_name, reliable
        _log.info("passing corrections from %s to the receiver", self._name)

    def _add(self, data: bytes) -> None:
        now_s, num_frames = time.monotonic(), self._corrections.num_frames
        self._corrections.add(data, now_s)
        if self._corrections.num_frames > num_frames:
            self._heard_s = now_s

"""Measurements from the receiver itself, republished so that a bag can record them."""

from __future__ import annotations

import array
import math

from rclpy.node import Node

from doppler_nav.health import Finding, Level
from doppler_nav.inputs.driver_messages import BYTES_TOPIC, BYTES_TYPE
from doppler_nav.receiver.link import Address, Link, SerialAddress
from doppler_nav.receiver.setup import MOST_SIGNALS, ReceiverSetup, SetupState, needed_baud
from doppler_nav.ros.endpoints import Output
from doppler_nav.ros.options import NodeOptions
from doppler_nav.ros.pipeline import Pipeline
from doppler_nav.ros.sources.base import Deliver, Source

_ENOUGH_BYTES = 2000  # to expect a UBX frame among them
_BAUD_RATES = (115200, 230400, 460800, 921600)
_BY_HAND = "enable RXM-RAWX and RXM-SFRBX in u-center, and set configure_receiver to false"
_SETUP_FINDINGS = {
    SetupState.REFUSED: Finding(
        Level.WARN,
        "the receiver refused the configuration",
        f"lower receiver_rate_hz. If it is older than the F9 series, {_BY_HAND}",
    ),
    SetupState.UNANSWERED: Finding(
        Level.WARN,
        "the receiver did not acknowledge the configuration",
        f"check the baud rate and the wire to the receiver, or {_BY_HAND}",
    ),
}


class ReceiverSource(Source):
    def __init__(
        self,
        node: Node,
        deliver: Deliver,
        options: NodeOptions,
        address: Address,
        pipeline: Pipeline,
    ) -> None:
        self._deliver = deliver
        self._options = options
        self._address = address
        self._pipeline = pipeline
        self._bytes = Output(node, BYTES_TYPE, BYTES_TOPIC)
        self._setup: ReceiverSetup | None = None
        if options.configure_receiver:
            self._setup = ReceiverSetup(self._ports, options.receiver_rate_hz)
        self._link = Link(address, self._setup, node.create_guard_condition(lambda: None).trigger)

    def step(self) -> float:
        data = self._link.take()
        if data is None:
            return math.inf
        self._deliver(lambda decoder: decoder.feed(data))
        self._bytes.publish({"data": array.array("B", data)})
        return 0.0

    def check(self) -> list[Finding]:
        findings = (
            self._connection(),
            self._capacity(),
            _SETUP_FINDINGS.get(self._setup.state)
            if self._setup and not self._link.error
            else None,
        )
        return [finding for finding in findings if finding]

    def close(self) -> None:
        self._link.close()

    def _ports(self) -> list[str]:
        """Not every port: raw output would swamp a radio on another. An idle USB costs nothing."""
        if self._options.receiver_port != "auto":
            return [self._options.receiver_port.upper()]
        return ["USB"] if self._is_usb() else ["USB", "UART1"]

    def _is_usb(self) -> bool:
        if self._options.receiver_port != "auto":
            return self._options.receiver_port == "usb"
        return isinstance(self._address, SerialAddress) and self._address.is_usb

    def _connection(self) -> Finding | None:
        link, address = self._link, self._address
        is_serial = isinstance(address, SerialAddress)
        if link.error:
            check = (
                "the cable, and that you are in the group dialout" if is_serial else "the server"
            )
            problem = f"no connection to {address}: {link.error}"
            return Finding(Level.ERROR, problem, f"check {check}; we keep trying")
        if not link.num_bytes:
            return Finding(Level.ERROR, f"{address} is silent", "check the receiver's power")
        if link.num_bytes > _ENOUGH_BYTES and not link.num_frames:
            remedy = "check that the baud rate is the receiver's, and that its UBX output is on"
            return Finding(Level.ERROR, f"{address} sends no UBX messages", remedy)
        return None

    def _capacity(self) -> Finding | None:
        if not isinstance(self._address, SerialAddress) or self._is_usb():
            return None
        pipeline = self._pipeline
        rate_hz = self._options.receiver_rate_hz if self._setup else pipeline.health.rate_hz
        needed = needed_baud(rate_hz, pipeline.num_signals or MOST_SIGNALS)
        if not needed > self._address.baud:
            return None
        enough = next((baud for baud in _BAUD_RATES if baud > needed), _BAUD_RATES[-1])
        return Finding(
            Level.WARN,
            f"the baud rate of {self._address.baud} is too low for {rate_hz:.3g} Hz",
            f"set the receiver's UART and source to {enough} baud, lower the rate, or use USB",
        )

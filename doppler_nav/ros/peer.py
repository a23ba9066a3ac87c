"""Drives a real node from outside, over DDS: for the demo, the benchmark and the tests."""

from __future__ import annotations

import array
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from doppler_nav.inputs import driver_messages
from doppler_nav.inputs.ubx import RAWX, SFRBX, Framer, frame
from doppler_nav.messages.fields import NODE_NAME, TOPIC_TYPES
from doppler_nav.ros.diagnostics import DIAGNOSTICS_TYPE
from doppler_nav.ros.endpoints import fill, message_class, qos, subscribe

NODE_COMMAND = (sys.executable, "-m", "doppler_nav.ros")
PATIENCE_S = 60.0  # for what takes a second on an idle machine
_LAST_WORDS_S = 5.0  # for the messages of a node that has ended to be read
_SETTLE_S = 0.2
_DEPTH = 4000


class Process:
    """A node, or a launch of several."""

    def __init__(self, command: Sequence[str], env: Mapping[str, str] | None = None) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  it lives as long as this object
        self.popen = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            env=env,
            start_new_session=True,
        )

    @property
    def log(self) -> str:
        """All that it has printed so far."""
        descriptor = self._log.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")

    @property
    def has_ended(self) -> bool:
        return self.popen.poll() is not None

    def stop(self) -> int:
        """Press Ctrl-C, which reaches the whole process group. Returns the exit status."""
        if not self.has_ended:
            os.killpg(self.popen.pid, signal.SIGINT)
        try:
            return self.popen.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()

    def close(self) -> None:
        self.stop()
        self._log.close()


class Peer:
    """The rest of a robot, in a namespace of its own. Callbacks run only inside ``wait_until``."""

    def __init__(self) -> None:
        self.namespace = f"/robot_{os.urandom(4).hex()}"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            "peer", namespace=self.namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes: list[Process] = []
        self.monitor = Monitor(self)

    def start(self, command: Sequence[str], env: Mapping[str, str] | None = None) -> Process:
        """``close`` stops it."""
        self._processes.append(Process(command, env))
        return self._processes[-1]

    def start_node(
        self,
        parameters: Mapping[str, object],
        remaps: Iterable[str] = (),
        command: Sequence[str] = NODE_COMMAND,
        env: Mapping[str, str] | None = None,
    ) -> Process:
        """In this namespace, with a /clock of its own there."""
        remaps = [f"__ns:={self.namespace}", "/clock:=clock", *remaps]
        return self.start([*command, *ros_arguments(parameters, remaps)], env)

    def close(self) -> None:
        for process in self._processes:
            process.close()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def wait_until(self, is_done: Callable[[], object], timeout_s: float = PATIENCE_S) -> None:
        """Raises TimeoutError, with what the processes have printed; sooner if all have ended."""
        deadline_s = time.monotonic() + timeout_s
        while not is_done():
            if self._processes and all(process.has_ended for process in self._processes):
                deadline_s = min(deadline_s, time.monotonic() + _LAST_WORDS_S)
            if time.monotonic() > deadline_s:
                logs = "".join(process.log for process in self._processes)
                raise TimeoutError(f"the node did not do what was awaited. Its log:\n{logs}")
            self._executor.spin_once(timeout_sec=0.02)

    def pause(self, duration_s: float) -> None:
        deadline_s = time.monotonic() + duration_s
        while (left_s := deadline_s - time.monotonic()) > 0.0:
            self._executor.spin_once(timeout_sec=left_s)

    def listen(
        self, type_name: str, topic: str, callback: Callable[[Any], None], reliable: bool = True
    ) -> None:
        subscribe(self.node, type_name, topic, lambda m: callback(m), qos(_DEPTH, reliable))

    def record(self, output: str, reliable: bool = True) -> list[Any]:
        """A list that grows by the messages on one of the node's output topics."""
        messages: list[Any] = []
        self.listen(TOPIC_TYPES[output], f"{NODE_NAME}/{output}", messages.append, reliable)
        return messages

    def publisher(self, type_name: str, topic: str, reliable: bool = True) -> Any:
        return self.node.create_publisher(message_class(type_name), topic, qos(_DEPTH, reliable))


class Driver:
    """Publishes UBX as a driver would. ``form`` is ``bytes``, ``ublox_dgnss`` or ``ublox``."""

    def __init__(self, peer: Peer, form: str = "bytes", reliable: bool = True) -> None:
        self._peer = peer
        self._framer = Framer()
        self._driver = driver = driver_messages.DRIVERS.get(form)
        topics = [(driver_messages.BYTES_TYPE, driver_messages.BYTES_TOPIC)]
        if driver:
            topics = [
                (driver.rawx_type, driver.rawx_topic),
                (driver.sfrbx_type, driver.sfrbx_topic),
            ]
        self.publishers = [peer.publisher(*topic, reliable) for topic in topics]

    def connect(self) -> None:
        """Wait until each side has discovered the other."""
        peer = self._peer
        peer.wait_until(lambda: peer.monitor.latest and not peer.monitor.says("no publisher"))
        peer.wait_until(lambda: all(one.get_subscription_count() for one in self.publishers))
        peer.pause(_SETTLE_S)

    def send(self, data: bytes) -> None:
        for publish in self.prepare(data):
            publish()

    def prepare(self, data: bytes) -> list[Callable[[], None]]:
        """Build the messages now; each call publishes one."""
        return [
            partial(publisher.publish, fill(publisher.msg_type(), fields))
            for publisher, fields in self._contents(data)
        ]

    def _contents(self, data: bytes) -> Iterator[tuple[Any, dict[str, Any]]]:
        if self._driver is None:
            yield self.publishers[0], {"data": array.array("B", data)}
            return
        for message in self._framer.feed(data):
            if message.kind == RAWX:
                yield self.publishers[0], driver_messages.rawx_fields(self._driver, message.payload)
            elif message.kind == SFRBX:
                yield (
                    self.publishers[1],
                    driver_messages.sfrbx_fields(self._driver, message.payload),
                )


def split_epochs(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each RAWX frame of a log, behind the SFRBX frames since the one before."""
    framer, frames = Framer(), []
    for chunk in chunks:
        for message in framer.feed(chunk):
            if message.kind in (RAWX, SFRBX):
                frames.append(frame(*message))
            if message.kind == RAWX:
                yield b"".join(frames)
                frames.clear()


def stamp_s(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


class Monitor:
    """Follows the node's diagnostics."""

    def __init__(self, peer: Peer) -> None:
        self.latest: dict[str, Any] = {}  #: each DiagnosticStatus by its part, such as ``fix``
        self._name = f"{peer.namespace[1:]}/{NODE_NAME}"
        peer.listen(DIAGNOSTICS_TYPE, "/diagnostics", self._add)

    def message(self, part: str) -> str:
        return str(self.latest[part].message) if self.latest else ""

    def says(self, words: str) -> bool:
        return any(words in status.message for status in self.latest.values())

    def value(self, key: str) -> str:
        values = (value for status in self.latest.values() for value in status.values)
        return next((value.value for value in values if value.key == key), "")

    def has_read(self, num_epochs: int) -> bool:
        return int(self.value("rawx_messages") or 0) >= num_epochs

    def _add(self, message: Any) -> None:
        for status in message.status:
            name, _, part = status.name.partition(": ")
            if name == self._name:
                self.latest[part] = status


def ros_arguments(parameters: Mapping[str, object], remaps: Iterable[str] = ()) -> list[str]:
    arguments = ["--ros-args"]
    for remap in remaps:
        arguments += ["-r", remap]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return arguments

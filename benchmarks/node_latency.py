"""The node from RAWX published to fix received, with 60 simulated signals at 20 Hz.

    .venv-jazzy/bin/python benchmarks/node_latency.py [--seconds 300] [--form bytes]

`make test` sets that environment up. The exit status is 1 if a target is missed.
"""

import argparse
import gc
import os
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from doppler_nav.inputs.driver_messages import DRIVERS
from doppler_nav.messages.fields import NODE_NAME, TOPIC_TYPES
from doppler_nav.ros.peer import Driver, Peer
from doppler_nav.simulation import Scenario, simulate

RATE_HZ, SIGNALS = 20, 60
TARGET_MS, TARGET_CORE = 10.0, 0.15


def cpu_s(pid):
    """User and system time of all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(peer, form, epochs):
    """When each RAWX was sent and each fix came, and the node's share of a core."""
    sent_s, received_s = [], []
    peer.listen(
        TOPIC_TYPES["fix"], f"{NODE_NAME}/fix", lambda _: received_s.append(time.perf_counter())
    )
    peer.listen(TOPIC_TYPES["twist"], f"{NODE_NAME}/twist", lambda _: None)
    driver, node = Driver(peer, form), peer.start_node({})
    driver.connect()
    gc.freeze()  # a full collection on this side would count as the node's delay
    started_s, started_cpu_s = time.perf_counter(), cpu_s(node.popen.pid)
    for index, epoch in enumerate(epochs):
        due_s = started_s + index / RATE_HZ
        peer.pause(due_s - 0.5 / RATE_HZ - time.perf_counter())
        *subframes, rawx = driver.prepare(epoch)
        peer.pause(due_s - time.perf_counter())
        for publish in subframes:
            publish()
        sent_s.append(time.perf_counter())
        rawx()
    core = (cpu_s(node.popen.pid) - started_cpu_s) / (time.perf_counter() - started_s)
    peer.pause(1.0)
    return sent_s, received_s, core


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=300.0)
    parser.add_argument("--form", choices=[*DRIVERS, "bytes"], default="ublox_dgnss")
    args = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_LOCALHOST_ONLY="1")
    scenario = Scenario(seconds=args.seconds, rate_hz=RATE_HZ, max_signals=SIGNALS)
    epochs = [step.ubx for step in simulate(scenario)]
    with closing(Peer()) as peer:
        sent_s, received_s, core = measure(peer, args.form, epochs)

    lost = len(sent_s) - len(received_s)
    print(f"{len(sent_s)} epochs of {SIGNALS} signals at {RATE_HZ} Hz, as {args.form}: {lost} lost")
    if lost:
        return 1
    median, tail, worst = np.percentile(np.subtract(received_s, sent_s) * 1e3, [50, 99, 100])
    print(f"latency: median {median:.1f} ms, 99th percentile {tail:.1f} ms, worst {worst:.1f} ms")
    print(f"processor: {core:.1%} of a core")
    print(f"targets: none lost, 99th percentile under {TARGET_MS:.0f} ms, under {TARGET_CORE:.0%}")
    return int(tail >= TARGET_MS or core >= TARGET_CORE)


if __name__ == "__main__":
    sys.exit(main())

"""Runs a scenario, block by block, in constant memory."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from doppler_nav.gnss.arrays import Floats
from doppler_nav.gnss.time import WEEK_S
from doppler_nav.simulation.broadcast import Broadcast
from doppler_nav.simulation.channels import Channels, Signal
from doppler_nav.simulation.drive import Drive, Truth
from doppler_nav.simulation.propagation import BLOCK_S, Propagation, lowest_elevation_rad
from doppler_nav.simulation.rawx_message import RawxMessage
from doppler_nav.simulation.receiver import Receiver
from doppler_nav.simulation.rtk import RtkEngine
from doppler_nav.simulation.scenario import Scenario
from doppler_nav.simulation.sky import Sky

# Navigation messages sent ahead of their time, per epoch: a burst that a real receiver makes too.
_CATCH_UP_BURST = 50


class Step(NamedTuple):
    """One epoch."""

    time_s: float  #: since the start
    #: the SFRBX frames since the last epoch, its RAWX frame, and any fix of the receiver
    ubx: bytes
    truth: Truth


def simulate(scenario: Scenario) -> Iterator[Step]:
    """Yield the epochs in order. ``b"".join(step.ubx for step in simulate(...))`` is the log.

    The default drive repeats every 120 s: at rest until 8 s, north at 6 m/s, circling 100 m from
    the origin from 28 to 67 s, at rest from 74 s, in reverse from 77 to 90 s, and then onwards.
    Unless the start is cold, the ephemerides come with the first four epochs, GPS's with the first.
    """
    world = _World(scenario)
    rtk = RtkEngine(scenario, scenario.rtk) if scenario.rtk else None
    due: deque[tuple[float, bytes]] = deque()
    catch_up: Iterator[bytes] = iter(())
    previous_s = -math.inf
    for start_s in count(0.0, BLOCK_S):
        time_s = _epoch_times_s(scenario, start_s)
        signals, messages = world.block(start_s, time_s)
        if not start_s and not scenario.cold_start:
            catch_up = iter(list(world.broadcast.catch_up(signals)))
        for timed in world.broadcast.between(signals, start_s, start_s + BLOCK_S):
            if not any(fault.hides_sky(timed[0]) for fault in scenario.faults):
                due.append(timed)
        for seconds, message, truth in zip(time_s.tolist(), messages, world.drive.truths(time_s)):
            if seconds >= scenario.seconds:
                return
            frames = list(islice(catch_up, _CATCH_UP_BURST))
            while due and due[0][0] <= seconds:
                frames.append(due.popleft()[1])
            for fault in scenario.faults if message.time.week else ():
                fault.apply(message, seconds, previous_s)
            frames.append(message.frame())
            if rtk and message.time.week:
                frames.append(rtk.frames(seconds, truth, message.num_sats))
            yield Step(seconds, b"".join(frames), truth)
            previous_s = seconds


class _World:
    def __init__(self, scenario: Scenario) -> None:
        self._start_s = scenario.start.week * WEEK_S + scenario.start.tow_s
        self._sky = Sky(scenario)
        self.drive = Drive(scenario)
        self.broadcast = Broadcast(scenario, self._sky)
        self._propagation = Propagation(scenario, self.drive)
        self._channels = Channels(scenario)
        self._receiver = Receiver(scenario)

    def block(self, start_s: float, time_s: Floats) -> tuple[list[Signal], Iterator[RawxMessage]]:
        sats = self._sky.sats
        true = {sat: self._sky.issue(sat, self._start_s + start_s).true for sat in sats}
        cubics = self._propagation.fit(list(true.values()), start_s)
        signals = self._channels.update(dict(zip(sats, lowest_elevation_rad(cubics))), start_s)
        cubics = cubics[:, [sats.index(signal.sat) for signal in signals]]
        return signals, self._receiver.measure(
            time_s,
            signals,
            true,
            lambda offset_s: self._propagation.paths(cubics, start_s, time_s - start_s + offset_s),
        )


def _epoch_times_s(scenario: Scenario, start_s: float) -> Floats:
    first, end = (math.ceil(round(s * scenario.rate_hz, 6)) for s in (start_s, start_s + BLOCK_S))
    return np.round(np.arange(first, end) / scenario.rate_hz, 6)

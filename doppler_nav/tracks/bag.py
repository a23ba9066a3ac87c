"""Fixes in bags: writing the node's output topics, and reading any NavSatFix topic as a track."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from doppler_nav.estimation.solution import Solution
from doppler_nav.files.bags.reading import Bag, Topic, open_bag
from doppler_nav.files.bags.writing import Message, write_bag
from doppler_nav.files.streams import Path
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.time import GpsTime
from doppler_nav.messages.body_motion import Vehicle
from doppler_nav.messages.fields import DEFAULT_FRAME_ID, NODE_NAME, TOPIC_TYPES, OutputFields
from doppler_nav.tracks.track import UNKNOWN_3, UNKNOWN_6, UPPER_TRIANGLE, Track, TrackBuilder

_logger = logging.getLogger(__name__)


def write_solutions(
    path: Path,
    solutions: Iterable[Solution],
    frame_id: str = DEFAULT_FRAME_ID,
    airborne: bool = False,
) -> None:
    """What the node would publish, stamped with UTC. See ``write_bag`` for the kinds of bag."""
    write_bag(
        path,
        _output_messages(solutions, OutputFields(frame_id, vehicle=Vehicle(airborne=airborne))),
    )


def _output_messages(solutions: Iterable[Solution], output: OutputFields) -> Iterator[Message]:
    for solution in solutions:
        if solution.has_time:
            stamp_ns = solution.time.unix_ns(solution.leap_s)
            for name, fields in output.messages(solution, stamp_ns):
                yield Message(f"/{NODE_NAME}/{name}", TOPIC_TYPES[name], stamp_ns, fields)


def read_track(path: Path, topic: str | None = None, flag: str = "--topic") -> Track:
    """Stamps are taken for UTC, unless a ``time_reference`` beside the topic gives the real one.

    A ``twist_enu`` beside it gives the velocity. ``flag`` is how the user gives ``topic``.
    """
    tally = Tally()
    with open_bag(path, tally) as bag:
        fitting = [found for found in bag.counts if found.type == TOPIC_TYPES["fix"]]
        chosen = bag.choose(fitting, topic, "positions (NavSatFix)", flag)
        utc_ns = {
            _time_ns(message.header.stamp): _time_ns(message.time_ref)
            for message in _beside(bag, chosen, "time_reference")
        }
        velocities = {
            _time_ns(message.header.stamp): _velocity(message.twist)
            for message in _beside(bag, chosen, "twist_enu")
        }
        builder = TrackBuilder()
        for _, fix in bag.messages([chosen]):
            stamp_ns = _time_ns(fix.header.stamp)
            time = _gps_time(utc_ns.get(stamp_ns, stamp_ns))
            llh, pos_cov_m2 = _position(fix)
            vel_mps, vel_cov_m2ps2 = velocities.get(stamp_ns, (UNKNOWN_3, UNKNOWN_6))
            builder.add(time, llh, vel_mps, pos_cov_m2, vel_cov_m2ps2)
    if tally.losses():
        _logger.warning("%s is cut off or damaged, so some of its positions are missing", path)
    return builder.build(str(path))


def _beside(bag: Bag, fix: Topic, name: str) -> Iterator[Any]:
    if fix.name.endswith("/fix"):
        topic = Topic(fix.name.removesuffix("fix") + name, TOPIC_TYPES[name])
        yield from (message for _, message in bag.messages([topic]))


def _position(fix: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if fix.status.status == -1:  # NO_FIX; some drivers leave the default, UNKNOWN, on a good one
        return UNKNOWN_3, UNKNOWN_6
    cov_m2 = _upper(fix.position_covariance) if fix.position_covariance_type else UNKNOWN_6
    return (fix.latitude, fix.longitude, fix.altitude), cov_m2


def _velocity(twist: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    linear = twist.twist.linear
    return (linear.x, linear.y, linear.z), _upper(twist.covariance.reshape(6, 6)[:3, :3])


def _upper(covariance: Any) -> tuple[float, ...]:
    return tuple(np.reshape(covariance, (3, 3))[UPPER_TRIANGLE].tolist())


def _time_ns(stamp: Any) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


def _gps_time(unix_ns: int) -> GpsTime:
    whole_s, fraction_ns = divmod(unix_ns, 10**9)
    return GpsTime.from_unix(whole_s).plus(fraction_ns * 1e-9)

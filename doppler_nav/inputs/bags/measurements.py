"""The records in a bag: find one receiver's topics by their types, and decode them."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from itertools import islice
from os.path import commonprefix
from typing import Any

from doppler_nav.errors import InputError
from doppler_nav.files.bags.reading import Bag, Topic, open_bag
from doppler_nav.files.streams import Path, Progress
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.records import Record
from doppler_nav.inputs.bags import gnss_comm
from doppler_nav.inputs.bags.driver_types import DRIVER_TYPES
from doppler_nav.inputs.driver_messages import BYTES_TYPE, DRIVERS, rawx_payload, sfrbx_payload
from doppler_nav.inputs.ubx import Framer, UbxDecoder

_RAWX_TYPES = [driver.rawx_type for driver in DRIVERS.values()]
_SFRBX_TYPES = [driver.sfrbx_type for driver in DRIVERS.values()]
#: Each type of measurements, with the types that carry its navigation data.
_NAVIGATION_TYPES = {
    **{driver.rawx_type: (driver.sfrbx_type,) for driver in DRIVERS.values()},
    BYTES_TYPE: (),
    gnss_comm.MEASUREMENTS_TYPE: gnss_comm.NAVIGATION_TYPES,
}
_WHAT = "raw GNSS measurements (RAWX, UBX bytes or gnss_comm)"
#: A port read a byte at a time still gives a whole frame within this many messages.
_PROBE_MESSAGES = 10_000


def read_records(
    path: Path, topic: str | None, tally: Tally, progress: Progress | None = None
) -> Iterator[Record]:
    with open_bag(path, tally, DRIVER_TYPES) as bag:
        decoder = UbxDecoder(tally)
        for source, message in bag.messages(_receiver_topics(bag, topic), progress):
            try:
                records = _decode(source.type, message, decoder, tally)
            except (AttributeError, TypeError, struct.error) as error:
                raise InputError(
                    f"{path} defines {source} otherwise than its driver does ({error}). "
                    "Record with the stock driver, or record the receiver's bytes."
                ) from None
            yield from records
        yield from decoder.finish()


def _decode(type_name: str, message: Any, decoder: UbxDecoder, tally: Tally) -> list[Record]:
    if type_name == BYTES_TYPE:
        return decoder.feed(message.data.tobytes())
    if type_name in _RAWX_TYPES:
        return decoder.feed_rawx(rawx_payload(message))
    if type_name in _SFRBX_TYPES:
        return decoder.feed_sfrbx(sfrbx_payload(message))
    return gnss_comm.decode(type_name, message, tally)


def _receiver_topics(bag: Bag, wanted: str | None) -> list[Topic]:
    """The measurements, and of each type of navigation data the topic nearest to them by name."""
    fitting = [topic for topic in bag.counts if topic.type in _NAVIGATION_TYPES]
    if len(fitting) > 1 and not wanted:
        fitting = [t for t in fitting if t.type != BYTES_TYPE or _carries_ubx(bag, t)] or fitting
    chosen = bag.choose(fitting, wanted, _WHAT, "--topic (the node's bag_topic)")
    topics = [chosen]
    for type_name in _NAVIGATION_TYPES[chosen.type]:
        shared = {
            topic: len(commonprefix([topic.name, chosen.name]))
            for topic in bag.counts
            if topic.type == type_name
        }
        topics += [topic for topic, length in shared.items() if length == max(shared.values())]
    return topics


def _carries_ubx(bag: Bag, topic: Topic) -> bool:
    """Arrays of bytes also carry RTCM corrections, CAN frames and much else."""
    framer = Framer()
    messages = islice(bag.messages([topic]), _PROBE_MESSAGES)
    return any(framer.feed(bytes(getattr(message, "data", b""))) for _, message in messages)

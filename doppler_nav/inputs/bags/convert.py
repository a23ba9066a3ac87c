"""A UBX log as the bag that a driver would have recorded."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from doppler_nav.errors import InputError
from doppler_nav.files.bags.writing import Message, write_folder
from doppler_nav.files.streams import Path, Progress, contents
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.time import WEEK_S, GpsTime
from doppler_nav.inputs import driver_messages
from doppler_nav.inputs.bags.driver_types import DRIVER_TYPES
from doppler_nav.inputs.driver_messages import BYTES_TOPIC, BYTES_TYPE, DRIVERS, Driver
from doppler_nav.inputs.reader import ubx_content
from doppler_nav.inputs.ubx import RAWX, SFRBX, Frame, Framer, rawx

#: As from a serial port: short enough that an epoch's last byte comes alone, on time.
_READ_BYTES = 256
_FRAME_ID = "ubx"  # ublox_dgnss's default
_NO_LAYOUT = {"dim": [], "data_offset": 0}
_LAST_WEEK = 3028  # January 2038, when the 32 bits of a ROS stamp run out


def convert_log(
    log: Path, bag: Path, form: str, storage: str, tally: Tally, progress: Progress | None = None
) -> Counter[str]:
    """Write a ROS 2 bag, and return the number of messages by topic.

    ``form`` is a key of ``DRIVERS``, or ``bytes``. Each message plays at the UTC of the latest
    RAWX, so the bag keeps the receiver's pace.
    """
    counts: Counter[str] = Counter()

    def messages() -> Iterator[Message]:
        time_ns, framer = _start_ns(log), Framer(tally)
        for data in _reads(log, tally, progress):
            frames = framer.feed(data)
            for frame in frames:
                time_ns = _time_ns(frame) or time_ns
                if form in DRIVERS:
                    yield from _driver_message(DRIVERS[form], frame, time_ns, tally)
            if form not in DRIVERS:
                fields = {"layout": _NO_LAYOUT, "data": memoryview(data)}
                yield Message(f"/{BYTES_TOPIC}", BYTES_TYPE, time_ns, fields)
        framer.finish()

    write_folder(bag, _counted(messages(), counts), storage, DRIVER_TYPES)
    return counts


def _reads(log: Path, tally: Tally, progress: Progress | None = None) -> Iterator[bytes]:
    for chunks in contents(log, tally, progress):
        for chunk in ubx_content(log, chunks, "a UBX log"):
            for start in range(0, len(chunk), _READ_BYTES):
                yield chunk[start : start + _READ_BYTES]


def _start_ns(log: Path) -> int:
    """The first known time, which the messages before it take. 0 if it never becomes known."""
    framer, kinds = Framer(), set()
    for data in _reads(log, Tally()):
        for frame in framer.feed(data):
            kinds.add(frame.kind)
            if time_ns := _time_ns(frame):
                return time_ns
    if not kinds & {RAWX, SFRBX}:
        raise InputError(
            f"{log} has no RAWX or SFRBX messages. Enable UBX-RXM-RAWX and UBX-RXM-SFRBX on the "
            "receiver, and record again."
        )
    return 0


def _time_ns(frame: Frame) -> int | None:
    if frame.kind != RAWX or len(frame.payload) < rawx.HEADER.size:
        return None
    tow_s, week, *_ = rawx.HEADER.unpack_from(frame.payload)
    is_known = 0 < week < _LAST_WEEK and 0 <= tow_s <= WEEK_S
    return GpsTime(week, tow_s).unix_ns() if is_known else None


def _driver_message(driver: Driver, frame: Frame, time_ns: int, tally: Tally) -> Iterator[Message]:
    if frame.kind == RAWX:
        topic, type_name, fill = driver.rawx_topic, driver.rawx_type, driver_messages.rawx_fields
    elif frame.kind == SFRBX:
        topic, type_name, fill = driver.sfrbx_topic, driver.sfrbx_type, driver_messages.sfrbx_fields
    else:
        return
    sec, nanosec = divmod(time_ns, 10**9)
    header = {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": _FRAME_ID}
    try:
        fields = {"header": header, **fill(driver, frame.payload)}
    except ValueError:
        tally.lose("malformed RAWX or SFRBX messages")
    else:
        yield Message(f"/{topic}", type_name, time_ns, fields)


def _counted(messages: Iterable[Message], counts: Counter[str]) -> Iterator[Message]:
    for message in messages:
        counts[message.topic] += 1
        yield message

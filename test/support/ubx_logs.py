"""Real and simulated UBX logs, and ways to take them apart and edit them."""

import gzip
from dataclasses import astuple
from functools import cache

import numpy as np

from doppler_nav import Ephemeris, Epoch, GlonassEphemeris, GpsTime
from doppler_nav.inputs.ubx import RAWX, SFRBX, Framer, UbxDecoder, frame, rawx
from doppler_nav.inputs.ubx.sfrbx import Sfrbx
from doppler_nav.simulation import Scenario, simulate
from doppler_nav.simulation.rawx_message import RawxMessage

LOGS = (
    "beijing-bds-geo",
    "besancon-coldstart",
    "boulder-walk-rtk",
    "galway-m8p-base-rtcm",
    "hiroshima-static",
    "hk-walk-hpg132-2025",
    "manchester-static",
    "oxford-walk-hpg113",
    "santodomingo-2hz-rtk",
    "santodomingo-5hz-damaged",
    "stpetersburg-5hz",
    "wisconsin-m8t",
)


def real_log(data, name):
    (path,) = (data / "ubx").glob(f"{name}.ubx*")
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


@cache
def simulated_steps(**scenario):
    return tuple(simulate(Scenario(**scenario)))


def simulated_log(**scenario):
    return b"".join(step.ubx for step in simulated_steps(**scenario))


def decode(log, tally=None, chunk_bytes=None):
    decoder, size = UbxDecoder(tally), chunk_bytes or max(len(log), 1)
    records = [r for at in range(0, len(log), size) for r in decoder.feed(log[at : at + size])]
    return records + decoder.finish()


def epochs_of(records):
    return [record for record in records if isinstance(record, Epoch)]


def ephemerides_of(records):
    return [record for record in records if isinstance(record, Ephemeris | GlonassEphemeris)]


def comparable(records):
    """Records in a form for ``==``, in which NaN equals NaN."""
    return [
        [_bytes_of(v) if isinstance(v, np.ndarray) else repr(v) for v in astuple(record)]
        for record in records
    ]


def _bytes_of(array):
    """The sign of a NaN depends on the processor's path through NumPy."""
    is_real = array.dtype.kind == "f"
    return (np.where(np.isnan(array), np.nan, array) if is_real else array).tobytes()


def messages_of(log):
    """The RAWX and SFRBX messages of a log, in order and free to edit."""
    messages = []
    for found in Framer().feed(log):
        if found.kind == SFRBX:
            messages.append(Sfrbx.from_payload(found.payload))
        elif found.kind == RAWX:
            tow_s, week, leap_s, _, status, _ = rawx.HEADER.unpack_from(found.payload)
            rows = np.frombuffer(found.payload, rawx.MEASUREMENT, offset=rawx.HEADER.size)
            messages.append(RawxMessage(GpsTime(week, tow_s), leap_s, status, rows.copy()))
    return messages


def log_of(messages):
    return b"".join(
        frame(*SFRBX, message.payload()) if isinstance(message, Sfrbx) else message.frame()
        for message in messages
    )


def rawx_of(messages):
    return [message for message in messages if isinstance(message, RawxMessage)]


def sfrbx_of(messages):
    return [message for message in messages if isinstance(message, Sfrbx)]

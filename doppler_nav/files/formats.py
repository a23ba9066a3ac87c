"""Telling files apart by their first bytes, and naming those that are given by mistake."""

from __future__ import annotations

import os
import re
from contextlib import closing

from doppler_nav.errors import InputError
from doppler_nav.files.streams import Path, contents, peek
from doppler_nav.files.tally import Tally

#: The extension that rosbags wants, by what a bag's file starts with.
BAG_SUFFIXES = {b"#ROSBAG V2": ".bag", b"\x89MCAP0\r\n": ".mcap", b"SQLite format 3\0": ".db3"}
_BAG_METADATA = b"rosbag2_bagfile_information"

_DOWNLOAD = "Download the file itself; an archive may have asked for a login."
_CONVERT = "Convert it to RINEX, for example with RTKLIB's convbin."
# What a file is, by a pattern at its start, and the remedy.
_MISTAKES = (
    (rb"\Z", "empty", "Record, convert or copy it again."),
    (rb"(?is)<(?:!doctype html|html|head|body|\?xml|!--)", "an HTML or XML page", _DOWNLOAD),
    (rb".*RINEX VERSION / TYPE", "a RINEX file", "Give the receiver's own log."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Run `git lfs pull`."),
    (rb"#[a-d][PV]\d{4} ", "an SP3 orbit file", "Give broadcast ephemerides, as RINEX."),
    (rb"(?s)#.*Raw,\w*Millis", "a GnssLogger text log", "Have the app log RINEX."),
    (rb"(?s).{257}ustar", "a tar archive", "Unpack it first."),
    (rb"7z\xbc\xaf|Rar!", "a 7z or RAR archive", "Unpack it first."),
    (
        rb"(?s).*\$G[A-Z]{4},",
        "an NMEA log, which holds positions but no raw measurements",
        "Enable UBX-RXM-RAWX and UBX-RXM-SFRBX on the receiver, or RTCM 3 MSM7 and ephemerides, "
        "and record again.",
    ),
    (rb"\xd3[\0-\3]", "an RTCM 3 stream", "`doppler-nav solve` reads it if it has whole frames."),
    (rb"\$@", "a Septentrio SBF log", _CONVERT),
    (rb"\xaa\x44\x12", "a NovAtel log", _CONVERT),
)


def bag_suffix(head: bytes) -> str | None:
    """For the start of a file that holds a bag's messages."""
    return next((suffix for magic, suffix in BAG_SUFFIXES.items() if head.startswith(magic)), None)


def starts_bag(head: bytes) -> bool:
    """Whether this is the start of any file of a bag."""
    return bag_suffix(head) is not None or is_bag_metadata(head)


def is_bag_metadata(head: bytes) -> bool:
    return _BAG_METADATA in head[:256]


def is_bag(path: Path) -> bool:
    """Whether to read this as a bag, as every folder is. A pipe is left unread."""
    if not os.path.isfile(path):
        return os.path.isdir(path)
    with closing(contents(path, Tally())) as files:
        return any(starts_bag(peek(chunks)[0]) for chunks in files)


def refusal(path: Path, head: bytes, wanted: str) -> InputError:
    """The error for a file that starts with ``head`` and is not ``wanted``, such as "a bag"."""
    start = head[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    for pattern, kind, remedy in _MISTAKES:
        if re.match(pattern, start):
            return InputError(f"{path} is {kind}, not {wanted}. {remedy}")
    return InputError(f"{path} is not {wanted}. Check that it is the file you meant.")

"""Writing a bag, which appears whole or not at all."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2

from doppler_nav.files.atomic import AnyPath, atomic_output
from doppler_nav.files.bags.types import STANDARD_TYPES, MessageTypes

_STORAGES = {"sqlite3": rosbag2.StoragePlugin.SQLITE3, "mcap": rosbag2.StoragePlugin.MCAP}
#: Players order messages by time alone, and overrun their queue of 10 if a burst has one time.
_SPACING_NS = 200_000
_FILE_STORAGES = {".db3": "sqlite3", ".mcap": "mcap"}


class Message(NamedTuple):
    topic: str
    type: str
    time_ns: int  #: when it is played
    fields: Mapping[str, Any]


def write_bag(path: AnyPath, messages: Iterable[Message]) -> None:
    """One file for the extensions .mcap, .db3 and .bag (ROS 1); else a ROS 2 bag's folder."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".bag", *_FILE_STORAGES):
        write_folder(path, messages, "sqlite3", STANDARD_TYPES)
        return
    with atomic_output(path) as draft:
        if suffix == ".bag":
            _write(rosbag1.Writer(draft), messages, STANDARD_TYPES)
        else:
            _write_ros2(draft, messages, _FILE_STORAGES[suffix], STANDARD_TYPES, only_file=True)


def write_folder(
    path: AnyPath, messages: Iterable[Message], storage: str, types: MessageTypes
) -> None:
    with atomic_output(path, folder=True) as draft:
        _write_ros2(draft, messages, storage, types, only_file=False)


def _write_ros2(
    draft: Path, messages: Iterable[Message], storage: str, types: MessageTypes, only_file: bool
) -> None:
    # The path goes into an SQLite URI unescaped, where ?, # or % would end or alter it.
    plain_name = draft.stem.translate(dict.fromkeys(b"?#%", "_"))
    with TemporaryDirectory(dir=draft.parent) as workshop, TemporaryDirectory() as links:
        Path(links, "workshop").symlink_to(workshop)
        folder = Path(links, "workshop", plain_name)
        try:
            # Version 9 of the metadata is unreadable before Jazzy.
            _write(
                rosbag2.Writer(folder, version=8, storage_plugin=_STORAGES[storage]),
                messages,
                types,
            )
        except sqlite3.Error as error:
            raise OSError(str(error)) from None
        (folder / f"{plain_name}{draft.suffix.lower()}" if only_file else folder).rename(draft)


def _write(
    writer: rosbag1.Writer | rosbag2.Writer, messages: Iterable[Message], types: MessageTypes
) -> None:
    is_ros1 = isinstance(writer, rosbag1.Writer)
    connections = {}
    last_ns = 0
    with writer:
        for topic, type_name, time_ns, fields in messages:
            if topic not in connections:
                store = types.store(is_ros1)
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            last_ns = max(time_ns, last_ns + _SPACING_NS)
            writer.write(connections[topic], last_ns, types.serialize(type_name, fields, is_ros1))

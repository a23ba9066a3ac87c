"""Bags as recorders write them, made without the package's own writer."""

import sqlite3
from contextlib import closing

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

BYTES = "std_msgs/msg/UInt8MultiArray"


class Recorder:
    """Collects messages of the standard types, and of ``definitions``: lists of fields by type."""

    def __init__(self, ros1=False, definitions=None):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
        for name, fields in (definitions or {}).items():
            self.store.register(get_types_from_msg(fields.replace(", ", "\n"), name))
        self.messages = []

    def make(self, type_name, *values, **named):
        return self.store.types[type_name](*values, **named)

    def header(self, sec=0, nanosec=0):
        stamp = self.make("builtin_interfaces/msg/Time", sec, nanosec)
        return self.make("std_msgs/msg/Header", *[0] * self.ros1, stamp, "gps")

    def add(self, topic, message):
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        self.messages.append((topic, message.__msgtype__, serialize(message, message.__msgtype__)))

    def add_bytes(self, topic, data):
        layout = self.make("std_msgs/msg/MultiArrayLayout", [], 0)
        self.add(topic, self.make(BYTES, layout, np.frombuffer(data, np.uint8)))

    def write(self, path, storage="SQLITE3", compression=None, part=slice(None)):
        if self.ros1:
            writer = rosbag1.Writer(path)
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            mode = rosbag2.CompressionMode[compression or "NONE"]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for time_ns, (topic, name, data) in list(enumerate(self.messages, 10**18))[part]:
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, name, typestore=self.store)
                writer.write(connections[topic], time_ns // 50, data)  # many share a time
        return path


def edit_database(bag, script):
    for file in bag.glob("*.db3"):
        with closing(sqlite3.connect(file)) as database:
            database.executescript(script)
    return bag


def drop_definitions(bag):
    """Make an sqlite3 bag like Humble's, which embeds none."""
    return edit_database(
        bag,
        "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;"
        "ALTER TABLE topics DROP COLUMN type_description_hash;",
    )

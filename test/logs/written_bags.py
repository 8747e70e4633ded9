"""Bags written with rosbags, as `ros2 bag record` leaves them."""

import numpy as np
import pytest

ABSENT = "rosbags is not installed: it comes with the tools extra"
rosbag2 = pytest.importorskip("rosbags.rosbag2", reason=ABSENT)
typesys = pytest.importorskip("rosbags.typesys", reason=ABSENT)

MCAP, SQLITE = rosbag2.StoragePlugin.MCAP, rosbag2.StoragePlugin.SQLITE3
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
ARRAY = "std_msgs/msg/Float64MultiArray"
EPOCH = 1_700_000_000


def message(kind, *fields):
    return STORE.types[kind](*fields)


def array(values):
    layout = message("std_msgs/msg/MultiArrayLayout", [], 0)
    return message(ARRAY, layout, np.array(values, dtype=float))


def header(seconds):
    stamp = message("builtin_interfaces/msg/Time", *divmod(round(seconds * 1e9), 10**9))
    return message("std_msgs/msg/Header", stamp, "")


def joints(seconds, names, positions, velocities):
    values = (np.array(part, dtype=float) for part in (positions, velocities, []))
    return message("sensor_msgs/msg/JointState", header(seconds), names, *values)


def write_bag(path, records, storage=MCAP):
    """Write (seconds, topic, message) records. Bytes stand for a serialised Float64MultiArray."""
    connections = {}
    with rosbag2.Writer(path, version=8, storage_plugin=storage) as writer:
        for seconds, topic, content in sorted(records, key=lambda record: record[0]):
            kind = getattr(content, "__msgtype__", ARRAY)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            data = content if isinstance(content, bytes) else STORE.serialize_cdr(content, kind)
            writer.write(connections[topic], EPOCH * 10**9 + round(seconds * 1e9), data)
    return path

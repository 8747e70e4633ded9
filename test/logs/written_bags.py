"""Bags written with rosbags and mcap, as `ros2 bag record` leaves them."""

import numpy as np
import pytest

ABSENT = "rosbags and mcap are not installed: they come with the tools extra"
rosbag1 = pytest.importorskip("rosbags.rosbag1", reason=ABSENT)
rosbag2 = pytest.importorskip("rosbags.rosbag2", reason=ABSENT)
typesys = pytest.importorskip("rosbags.typesys", reason=ABSENT)
mcap_writer = pytest.importorskip("mcap.writer", reason=ABSENT)
zstandard = pytest.importorskip("zstandard", reason=ABSENT)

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


def write_mcap(path, records, others=(), **options):
    """Write Float64MultiArray records, and one message for each (topic, type, encoding, schema)."""
    with path.open("wb") as file:
        writer = mcap_writer.Writer(file, **options)
        writer.start("ros2")
        for topic, kind, encoding, text in others:
            schema = writer.register_schema(kind, encoding, text)
            serialisation = "json" if encoding == "jsonschema" else "cdr"
            writer.add_message(writer.register_channel(topic, serialisation, schema), 0, b"?", 0)
        text = STORE.generate_msgdef(ARRAY, ros_version=2)[0]
        schema, channels = writer.register_schema(ARRAY, "ros2msg", text.encode()), {}
        for seconds, topic, content in sorted(records, key=lambda record: record[0]):
            if topic not in channels:
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data = bytes(STORE.serialize_cdr(content, ARRAY))
            writer.add_message(channels[topic], round(seconds * 1e9), data, 0)
        writer.finish()
    return path

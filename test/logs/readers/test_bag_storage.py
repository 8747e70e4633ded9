"""Bags that are compressed, renamed, cut short or from ROS 1 give all that is whole in them."""

import contextlib
import math
import shutil
import sqlite3

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from written_bags import (
    ARRAY,
    MCAP,
    SQLITE,
    array,
    mcap_writer,
    rosbag1,
    typesys,
    write_bag,
    write_mcap,
    zstandard,
)

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.bag import read_bag
from deepo_ros.logs.readers.sampling import sample

COMPRESSIONS = list(mcap_writer.CompressionType)


def loop(steps=range(20)):
    states = [(0.01 * k, "/state", array([k])) for k in steps]
    return states + [(0.01 * k + 0.001, "/command", array([-k])) for k in steps]


def read(path, state="/state"):
    """Return the steps that were read, each checked against its command, and the notes."""
    notes = []
    values = sample(read_bag(path, [state], ["/command"]), 0, math.inf, notes).values
    assert (values[:, 0] == -values[:, 1]).all()
    return values[:, 0].tolist(), " ".join(notes)


def part_of(bag):
    return next(file for file in bag.iterdir() if file.suffix != ".yaml")


def execute(file, *statements):
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.create_function("zstd", 1, zstandard.compress)
        for statement in statements:
            database.execute(statement)


OTHERS = {
    "/enable/_service_event": ("my/srv/Enable_Event", "ros2msg", b"bool on\n---\nbool done"),
    "/undefined": ("my/msg/Undefined", "unknown", b""),
    "/incomplete": ("my/msg/Incomplete", "ros2msg", b"my/Absent part"),
    "/json": ("Plot", "jsonschema", b"{}"),
    "/binary": ("my.Proto", "protobuf", b"\xff\xfe\x00"),
}


@pytest.mark.parametrize("other", OTHERS)
def test_a_topic_that_cannot_be_parsed_matters_only_if_it_is_asked_for(tmp_path, other):
    bag = write_mcap(tmp_path / "a.mcap", loop(), [(other, *OTHERS[other])])
    assert read(bag) == (list(range(20)), "")
    with pytest.raises(LogError, match=f"{other} (has the type|is serialised as json)"):
        read(bag, other)


def test_an_unknown_definition_in_sqlite_does_not_matter(tmp_path):
    bag = write_bag(tmp_path / "bag", loop(), SQLITE).rename(tmp_path / "what? 100%")
    execute(
        part_of(bag),
        "INSERT INTO topics VALUES (9, '/srv/_service_event', 'my/srv/S_Event', 'cdr', '{', '')",
        "INSERT INTO message_definitions VALUES (9, 'my/srv/S_Event', 'unknown', '', '')",
    )
    assert read(bag) == (list(range(20)), "")


PLAIN_IDL = {"V": "module my { module msg { struct V { double data; }; }; };"}
INCLUDING_IDL = {
    "V": """// generated from rosidl_adapter/resource/msg.idl.em

#include "my/msg/W.idl"

module my {
  module msg {
    @verbatim (language="comment", text=
      "Reading #1")
    struct V {
      my::msg::W inner;
    };
  };
};
""",
    "W": "#ifndef W_IDL\n#define W_IDL\n"
    "module my { module msg { struct W { double data; }; }; };\n#endif\n",
}


@pytest.mark.parametrize(("files", "field"), [(PLAIN_IDL, "data"), (INCLUDING_IDL, "inner.data")])
def test_a_type_is_read_as_the_bag_defines_it_in_idl(tmp_path, files, field):
    bag = write_bag(
        tmp_path / "bag", [(t, n, b"\0\1\0\0" + m.data.tobytes()) for t, n, m in loop()], SQLITE
    )
    text = "".join(f"{'=' * 80}\nIDL: my/msg/{name}\n{idl}" for name, idl in files.items())
    execute(
        part_of(bag),
        "UPDATE topics SET type = 'my/msg/V'",
        f"INSERT INTO message_definitions VALUES (9, 'my/msg/V', 'ros2idl', '{text}', '')",
    )
    log = read_bag(bag, [f"/state:{field}"], [f"/command:{field}"])
    assert sample(log, 0, math.inf, []).values.tolist() == [[k, -k] for k in range(20)]
    assert log.notes == []


@pytest.mark.parametrize("storage", [MCAP, SQLITE])
def test_a_compressed_part_reads_by_itself_or_beside_its_unpacked_copy(tmp_path, storage):
    file = part_of(write_bag(tmp_path / "bag", loop(), storage))
    packed = file.with_name(f"{file.name}.zstd")
    packed.write_bytes(zstandard.compress(file.read_bytes()))
    assert read(packed) == read(file.parent) == (list(range(20)), "")
    file.unlink()
    (file.parent / "metadata.yaml").unlink()
    assert read(file.parent) == (list(range(20)), "")


def test_compressed_messages_need_no_metadata(tmp_path):
    file = part_of(write_bag(tmp_path / "bag", loop(), SQLITE))
    execute(file, "UPDATE messages SET data = zstd(data)")
    assert read(file) == (list(range(20)), "")


@pytest.mark.parametrize("name", ["run1.mcap", "run1.db3", "run1"])
def test_a_renamed_part_is_read_and_noted(tmp_path, name):
    file = part_of(write_bag(tmp_path / "bag", loop()))
    file.rename(file.with_name(name))
    steps, notes = read(file.parent)
    assert steps == list(range(20))
    assert f"lists {file.name}, which the folder lacks; read {name} instead" in notes


def test_a_file_that_is_not_part_of_the_bag_is_left_out(tmp_path):
    bag = write_bag(tmp_path / "bag", loop())
    write_mcap(bag / "other.mcap", loop(range(30, 40)))
    assert read(bag) == (list(range(20)), "Left out other.mcap, which metadata.yaml does not list.")


def test_a_part_that_is_lost_costs_only_its_own_messages(tmp_path):
    for number in (9, 10, 11):
        write_mcap(tmp_path / f"bag_{number}.mcap", loop(range(20 * number, 20 * number + 20)))
    (tmp_path / "bag_12.mcap").write_bytes(b"")
    (tmp_path / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    steps, notes = read(tmp_path)
    assert steps == list(range(180, 240))
    assert "Left out bag_12.mcap: it is empty" in notes


@pytest.mark.parametrize("padding", [b"", bytes(5000)], ids=["killed", "power cut"])
@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_the_mcap_of_a_killed_recorder_is_read_up_to_its_end(tmp_path, compression, padding):
    options = {"chunk_size": 2000, "compression": compression}
    file = write_mcap(tmp_path / "a.mcap", loop(range(300)), **options)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2] + padding)
    steps, notes = read(file)
    assert len(steps) > 130
    assert steps == list(range(len(steps)))
    assert "a.mcap is cut short" in notes


@pytest.mark.parametrize("chunked", [True, False])
def test_every_whole_message_before_the_cut_is_kept(tmp_path, chunked):
    options = {"use_chunking": chunked, "compression": mcap_writer.CompressionType.NONE}
    file = write_mcap(tmp_path / "a.mcap", loop(), **options)
    content = file.read_bytes()
    file.write_bytes(content[: content.index(np.float64(15).tobytes()) + 4])
    assert read(file)[0] == list(range(15))


def test_a_cut_whose_last_bytes_look_like_a_huge_footer_is_read(tmp_path):
    options = {"use_chunking": False, "compression": mcap_writer.CompressionType.NONE}
    file = write_mcap(tmp_path / "a.mcap", loop(), **options)
    content = file.read_bytes()
    whole = content.index(np.float64(-14).tobytes()) + 8
    # A reader looks for the footer 37 bytes before the end, and trusts the length that it finds.
    for opcode in (b"\2", b"\5", b"\x80"):
        file.write_bytes(content[:whole] + opcode + b"\xff" * 36)
        assert read(file)[0] == list(range(15))


def test_a_chunk_with_a_wrong_checksum_is_left_out(tmp_path):
    options = {"chunk_size": 2000, "compression": mcap_writer.CompressionType.NONE}
    file = write_mcap(tmp_path / "a.mcap", loop(range(100)), **options)
    file.write_bytes(file.read_bytes().replace(np.float64(50).tobytes(), np.float64(7).tobytes()))
    steps, notes = read(file)
    assert 50 not in steps
    assert len(steps) > 70
    assert steps[-1] == 99
    assert "damaged records" in notes


def test_an_sqlite_file_that_is_cut_short_is_read_up_to_there(tmp_path):
    file = part_of(write_bag(tmp_path / "bag", loop(range(1000)), SQLITE))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 8192 * 4096])
    steps, notes = read(file)
    assert len(steps) > 300
    assert steps == list(range(len(steps)))
    assert "cut short" in notes


def test_the_write_ahead_log_of_a_killed_recorder_is_read_and_left_as_it_is(tmp_path):
    file = part_of(write_bag(tmp_path / "bag", loop(), SQLITE))
    execute(file, "CREATE TABLE late AS SELECT * FROM messages", "DELETE FROM messages")
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.execute("INSERT INTO messages SELECT * FROM late")
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert read(killed) == (list(range(20)), "")
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


def test_a_message_that_cannot_be_decoded_is_a_gap(tmp_path):
    records = loop()
    records[0], records[5] = (0, "/state", b""), (0.05, "/state", b"\0\1\0\0\xff")
    steps, notes = read(write_bag(tmp_path / "bag", records))
    assert steps == [k for k in range(20) if k not in (0, 5)]
    assert "Could not decode 2 message(s) on /state" in notes


def test_a_ros_1_bag_gives_its_fields_its_stamps_and_the_types_of_ros_2(tmp_path):
    store, joints = typesys.get_typestore(typesys.Stores.ROS1_NOETIC), "sensor_msgs/msg/JointState"
    with rosbag1.Writer(tmp_path / "a.bag") as writer:
        state = writer.add_connection("/joints", joints, typestore=store)
        command = writer.add_connection("/command", ARRAY, typestore=store)
        for k in range(20):
            stamp = store.types["builtin_interfaces/msg/Time"](7, k * 20_000_000)
            header = store.types["std_msgs/msg/Header"](k, stamp, "")
            values = np.array([9.0, k]), np.zeros(0), np.zeros(0)
            message = store.types[joints](header, ["wrist", "elbow"], *values)
            writer.write(state, k * 10**7, store.serialize_ros1(message, joints))
            writer.write(command, k * 10**7 + 1000, store.serialize_ros1(array([-k]), ARRAY))
    assert read(tmp_path / "a.bag", "/joints:position[elbow]") == (list(range(20)), "")
    log = read_bag(tmp_path / "a.bag", ["/joints:position[elbow]"], ["/command"])
    assert sample(log, 0, math.inf, []).period == pytest.approx(0.02)
    assert log.wiring["source1"]["type"] == joints

    (tmp_path / "a.bag").write_bytes((tmp_path / "a.bag").read_bytes()[:6000])
    with pytest.raises(LogError, match="rosbag reindex"):
        read(tmp_path / "a.bag")


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intact")
    files = [write_mcap(folder / c.name, loop(), compression=c) for c in COMPRESSIONS]
    files += [part_of(write_bag(folder / s.name, loop(), s)) for s in (MCAP, SQLITE)]
    return folder / "damaged", [file.read_bytes() for file in files]


@settings(max_examples=60)
@given(st.integers(0, 4), st.floats(0, 1), st.binary(max_size=9), st.booleans())
def test_any_damage_gives_a_log_or_a_clear_error(intact, kind, place, junk, cut):
    path, content = intact[0], intact[1][kind]
    start = int(place * len(content))
    path.write_bytes(content[:start] + junk + (b"" if cut else content[start + len(junk) :]))
    with contextlib.suppress(LogError):
        read_bag(path, ["/state"], ["/command"])


def test_the_bags_of_the_real_recorder_open_and_list_their_topics(shared_data):
    folder = shared_data / "rosbag2_samples"
    for path in [*folder.iterdir(), *folder.glob("*/*_0.db3*")]:
        with pytest.raises(LogError, match="The topics are /"):
            read(path)
    log = read_bag(folder / "message_compression", ["/rosout:line"], ["/rosout:level"])
    assert set(log.commands[0].values) == {20}

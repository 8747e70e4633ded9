"""Bags in both storages, with the node's field paths."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from written_bags import MCAP, SQLITE, array, joints, message, write_bag

from deepo_ros.core.errors import DeePOError
from deepo_ros.logs.readers.bag import read_bag
from deepo_ros.logs.readers.sampling import sample

STEPS = range(20)


def loop(prefix=""):
    states = [(0.01 * k, f"{prefix}/state", array([k, 2 * k])) for k in STEPS]
    return states + [(0.01 * k + 0.001, f"{prefix}/command", array([-k])) for k in STEPS]


def rows(path, states=("/state",), commands=("/command",)):
    return sample(read_bag(path, states, commands), 0, math.inf, []).values.tolist()


@pytest.mark.parametrize("storage", [MCAP, SQLITE])
def test_a_folder_its_file_and_a_folder_without_metadata_read_alike(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", loop(), storage)
    expected = [[k, 2 * k, -k] for k in STEPS]
    assert rows(bag) == expected
    assert rows(next(bag.glob("bag*"))) == expected
    (bag / "metadata.yaml").unlink()
    assert rows(bag) == expected


def test_a_bag_without_definitions_uses_the_standard_types(tmp_path):
    bag = write_bag(tmp_path / "bag", loop(), SQLITE)
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert len(rows(bag)) == len(STEPS)


@pytest.mark.parametrize("name", ["/state:data[1]", "state.data[1]", "/state/data[1]"])
def test_a_field_follows_its_topic_after_a_colon_a_dot_or_a_slash(tmp_path, name):
    assert rows(write_bag(tmp_path / "bag", loop()), [name]) == [[2 * k, -k] for k in STEPS]


def test_joints_are_found_by_name_beside_a_gripper_and_a_second_topic(tmp_path):
    records = []
    for k in STEPS:
        t, order = 0.01 * k, slice(None, None, (-1) ** k)
        arm = joints(5 + 2 * t, ["wrist", "elbow"][order], [9, k][order], [9, 2 * k][order])
        pitch = (0.0, math.sin(0.01 * k), 0.0, math.cos(0.01 * k))
        records += [
            (t + 0.002, "/joint_states", arm),
            (t + 0.005, "/joint_states", joints(5 + 2 * t, ["finger"], [7], [])),
            (t, "/tilt", message("geometry_msgs/msg/Quaternion", *pitch)),
            (t + 0.003, "/command", message("std_msgs/msg/Float64", -float(k))),
        ]
    states = ["/joint_states:position[elbow]", "/tilt:pitch", "/joint_states:velocity[elbow]"]
    log = read_bag(write_bag(tmp_path / "bag", records), states, ["/command"])
    samples = sample(log, 0, math.inf, [])
    np.testing.assert_allclose(samples.values, np.outer(STEPS, [1, 0.02, 2, -1]), atol=1e-12)
    assert samples.period == pytest.approx(0.02)
    assert [log.wiring[source]["fields"] for source in log.wiring["state_sources"]] == [
        ["position[elbow]"], ["pitch"], ["velocity[elbow]"],
    ]  # fmt: skip
    assert log.wiring["command"] == {
        "topic": "command", "type": "std_msgs/msg/Float64", "fields": ["data"],
    }  # fmt: skip


@pytest.mark.parametrize("swapped", [False, True])
def test_a_long_bag_gives_every_number_exactly_whatever_its_layout(tmp_path, swapped):
    values = np.random.default_rng(0).standard_normal((300, 3))
    values[:, 1] = values[:, 1] > 0
    values[7, 0], levels = math.nan, np.round(9000 * values[:, 2])
    records = []
    for k, (position, velocity, other) in enumerate(values):
        order = slice(None, None, -1 if swapped and k == 150 else 1)
        parts = [["wrist", "elbow"], [other, position], [0, velocity]]
        records += [
            (0.01 * k, "/arm", joints(5 + 0.02 * k, *(part[order] for part in parts))),
            (0.01 * k, "/level", message("std_msgs/msg/Int16", int(levels[k]))),
            (0.01 * k, "/command", message("std_msgs/msg/Float32", other)),
        ]
    states = ["/arm:position[elbow]", "/arm:velocity[elbow]", "/arm:velocity[wrist]", "/level"]
    log = read_bag(write_bag(tmp_path / "bag", records), states, ["/command"])
    expected = [values[:, 0], values[:, 1], np.zeros(300), levels, values[:, 2].astype("f4")]
    np.testing.assert_array_equal([s.values for s in log.states + log.commands], expected)
    np.testing.assert_allclose(log.states[0].stamps, 0.02 * np.arange(300))


def test_commands_on_several_topics_become_the_nodes_sinks(tmp_path):
    right = [(0.01 * k + 0.002, "/right", message("std_msgs/msg/Float32", 3.0 * k)) for k in STEPS]
    bag = write_bag(tmp_path / "bag", loop() + right)
    assert rows(bag, commands=["/command", "/right"]) == [[k, 2 * k, -k, 3 * k] for k in STEPS]
    wiring = read_bag(bag, ["/state"], ["/command", "/right"]).wiring
    assert [wiring[sink]["topic"] for sink in wiring["command_sinks"]] == ["command", "right"]


def test_topics_in_a_namespace_stay_absolute(tmp_path):
    log = read_bag(write_bag(tmp_path / "bag", loop("/left")), ["/left/state"], ["left/command"])
    assert log.wiring["command"]["topic"] == "/left/command"


def test_a_malformed_message_is_a_gap(tmp_path):
    records = loop()
    records[5], records[9] = (0.05, "/state", array([5])), (0.09, "/state", array([9, math.nan]))
    kept = [row[0] for row in rows(write_bag(tmp_path / "bag", records))]
    assert kept == [k for k in STEPS if k not in (5, 9)]


@pytest.mark.parametrize(
    ("states", "commands", "cause"),
    [
        (["/stat:data[0]"], ["/command"], "The topics are /command .*, /state"),
        (["/state:dta[0]"], ["/command"], "no field dta; the fields are layout, data"),
        (["/state:data[5]"], ["/command"], "has only 2 value"),
        (["/state:data["], ["/command"], "not a field path"),
        (["/state", "/state:data[0]"], ["/command"], "given twice"),
        (
            ["/state:data[0]"],
            ["/command:data[0]", "/state:data[1]", "/command:layout.data_offset"],
            "one after",
        ),
    ],
)
def test_wrong_signals_are_refused_with_what_exists(tmp_path, states, commands, cause):
    with pytest.raises(DeePOError, match=cause):
        rows(write_bag(tmp_path / "bag", loop()), states, commands)


@pytest.mark.parametrize("storage", [MCAP, SQLITE])
def test_a_damaged_bag_is_refused(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", loop(), storage)
    file = next(bag.glob("bag*"))
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(DeePOError, match="cannot read it as a bag"):
        rows(bag)


def test_a_folder_that_is_no_bag_is_refused(tmp_path):
    with pytest.raises(DeePOError, match="not a bag"):
        rows(tmp_path)

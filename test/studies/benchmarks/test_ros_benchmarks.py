"""Very short runs of the benchmarks that use ROS. They check the counting, and time nothing."""

import os
import re
from argparse import Namespace

import pytest
from printed import table

from deepo_ros.studies.benchmarks import latency, ros_soak

pytestmark = pytest.mark.ros


@pytest.fixture(autouse=True)
def log_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))


def test_the_latency_table_has_both_nodes(monkeypatch, capsys):
    monkeypatch.setattr(latency, "CASES", [(50, 4, 2)])
    assert latency.run(Namespace(seconds="0.5", history=0, case="random")) == 0
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[2].strip() for row in rows] == ["echo", "controller"]
    assert all(0 < float(row[3]) <= float(row[4]) for row in rows)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot pin a process")
def test_the_seven_joint_arm_is_timed_beside_an_echo_as_it_follows_its_path(capsys):
    cores = os.sched_getaffinity(0)
    assert latency.run(Namespace(seconds="0.2", history=0, case="arm")) == 0
    output = capsys.readouterr().out
    assert [row[:3] for row in table(output)[2:]] == [
        ["100 Hz", "14, 7", "echo"],
        ["100 Hz", "14, 7", "arm, on one core"],
    ]
    assert re.search(r"The arm's error was [\d.e+-]+ rad in lap 1", output)
    assert os.sched_getaffinity(0) == cores


def test_the_node_comes_through_a_short_soak(monkeypatch, capsys):
    # A run this short is all start-up, so its memory says nothing.
    monkeypatch.setattr(ros_soak, "MOST_GROWTH_MB", float("inf"))
    assert ros_soak.run(Namespace(seconds="2.5", history=0)) == 0
    report = capsys.readouterr().out
    assert re.search(r"Samples: 500, of which [1-9]\d* dropped and [1-9]\d* malformed", report)
    assert re.search(r"changes: [1-9]\d*, of which 0 misjudged", report)
    assert re.search(r"Commands: [1-9]\d*, of which 0 not finite", report)

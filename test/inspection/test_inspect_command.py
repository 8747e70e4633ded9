"""`deepo inspect` on the files that users have."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from inspected import inspect, learn, report_on, shared, write_parameters

from deepo_ros.cli.main import main
from deepo_ros.inspection.node_file import read_node

REQUIRED = {"state_dim": 2, "input_dim": 1, "probing_std": 1.0}


def refusal(capsys, *words):
    assert main(["inspect", *map(str, words)]) == 1
    return capsys.readouterr().err


def sections(folder, keyed):
    tree = {key: {"ros__parameters": given} for key, given in keyed.items()}
    path = folder / "robot.yaml"
    path.write_text(yaml.safe_dump(tree, sort_keys=False))
    return path


def test_it_prints_without_ros_plots_and_writes_to_neither_file(tmp_path):
    parameters = shared(tmp_path, "two_inputs") | {"sample_period": 0.1}
    path, plot = write_parameters(tmp_path / "node.yaml", parameters), tmp_path / "new" / "a.svg"
    files = (path, Path(parameters["checkpoint"]))
    before = [(file.read_bytes(), file.stat().st_mtime_ns) for file in files]
    code = (
        "import sys; from deepo_ros.cli.main import main; "
        "sys.exit(main() or 'rclpy' in sys.modules or 'std_msgs' in sys.modules)"
    )
    text = subprocess.check_output([sys.executable, "-c", code, "inspect", path], text=True)
    assert inspect(path, "--plot", plot) == f"{text}Saved {plot}\n"
    assert before == [(file.read_bytes(), file.stat().st_mtime_ns) for file in files]
    learnt = report_on(tmp_path, parameters)["learnt"]
    margin = learnt["margins"][1]
    assert f"{margin['delay_samples']:.3g} samples ({margin['delay_seconds']:.3g} s)" in text
    assert ["predicted", "cost", "unbounded", f"{learnt['cost']:.4g}"] in map(
        str.split, text.splitlines()
    )
    for title in ("Plant, from u[1]", "Sensitivity at u[1]", "to a push at u[1]", "(Hz)"):
        assert title in plot.read_text()


BRING_UP = {
    "/**": REQUIRED | {"use_sim_time": True, "wheel_radius": 0.1, "Q": 2.0},
    "/driver": {"port": "usb0"},
    "/left/balance": {"Q": 3.0},
}


@pytest.mark.parametrize(
    ("keyed", "node", "Q"),
    [
        ({"balance": REQUIRED | {"Q": 2.0}}, None, 2),
        ({"/**/balance": REQUIRED | {"Q": 2.0}, "/planner": {"seed": 1}}, None, 2),
        ({"/*/deepo_controller": REQUIRED, "/left/**": {"Q": 2.0}}, None, 2),
        (
            {"/**": REQUIRED, "/**/linear_plant": {"Q": 5.0}, "deepo_controller": {"Q": 2.0}},
            None,
            2,
        ),
        (BRING_UP, None, 3),
        (BRING_UP | {"/right/balance": {"Q": 4.0}}, "right/balance", 4),
        (BRING_UP, "/other", 2),
    ],
)
def test_the_controller_is_found_under_any_name(tmp_path, keyed, node, Q):
    assert read_node(sections(tmp_path, keyed), node)[1]["Q"][0, 0] == Q


@pytest.mark.ros
def test_sections_are_merged_as_rcl_merges_them(rig, tmp_path):
    from ros_support import load_with_rcl

    keyed = {
        "/**/balance": {"Q": 2.0, "seed": 1},
        "/**": REQUIRED | {"Q": 3.0, "R": 3.0},
        f"{rig.namespace}/balance": {"R": 4.0, "command": {"topic": "motor"}},
        "balance": {"seed": 2},
    }
    path = sections(tmp_path, keyed)
    theirs = {name: str(value) for name, value in load_with_rcl(rig, path, "balance").items()}
    assert read_node(path, f"{rig.namespace}/balance")[0] == theirs


@pytest.mark.parametrize(
    ("keyed", "cause"),
    [
        ({"/**": REQUIRED}, "names no checkpoint"),
        ({"/**": REQUIRED | {"checkpoint": "/absent/a.json"}}, "no checkpoint /absent/a.json"),
        ({"/**": REQUIRED | {"checkpoint": "absent.json"}}, "A relative path"),
        ({"/**": REQUIRED | {"checkpoint": __file__}}, "not JSON"),
        ({"/**": REQUIRED | {"comand_max": 1.0}}, "did you mean command_max"),
        ({"/driver": {"port": "usb0"}}, "no section has a controller's"),
        (BRING_UP | {"/right/balance": {"Q": 4.0}}, "/left/balance and /right/balance; choose"),
        ({}, "no `ros__parameters:`"),
    ],
)
def test_a_file_that_cannot_be_inspected_is_refused_with_the_cause(tmp_path, capsys, keyed, cause):
    assert cause in refusal(capsys, sections(tmp_path, keyed))


def test_bad_arguments_are_refused_with_the_cause(tmp_path, capsys):
    path = write_parameters(tmp_path / "node.svg", shared(tmp_path, "plain"), "balance")
    assert "no such file" in refusal(capsys, tmp_path / "absent.yaml")
    assert "the sections are /balance" in refusal(capsys, path, "--node", "other")
    assert "must end in .png" in refusal(capsys, path, "--plot", tmp_path / "plot.txt")
    assert "is being inspected" in refusal(capsys, path, "--plot", path)


@pytest.mark.parametrize("changes", [{"samples": 0}, {"samples": 4}, {"probing_std": 0.0}])
def test_a_checkpoint_with_no_model_says_so(tmp_path, capsys, changes):
    parameters = learn(tmp_path, "plain", **{"samples": 50} | changes)
    path = write_parameters(tmp_path / "node.yaml", parameters)
    assert "nothing is learnt yet" in refusal(capsys, path)


def test_a_relative_checkpoint_is_sought_here_and_then_beside_the_file(tmp_path, monkeypatch):
    (tmp_path / "config").mkdir()
    monkeypatch.chdir(tmp_path)
    for folder in (tmp_path / "config", tmp_path):
        parameters = learn(folder, "plain", 50) | {"checkpoint": "plain.json"}
        report = report_on(tmp_path / "config", parameters)
        assert report["checkpoint"] == str(folder / "plain.json")
        assert any("relative" in note for note in report["notes"]) == (folder != tmp_path)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"initial_gain": None}, "no initial_gain"),
        ({"initial_gain": None, "warmup_samples": 500}, "open loop"),
        ({"initial_gain": [0.1, 0.0], "warmup_samples": 500}, "unstable on the model"),
        ({"integral_weight": [0.01, 0.0]}, "does not use an integrator"),
        ({"initial_gain": [-0.3, -0.8], "Q": 0.0, "warmup_samples": 500}, "still the initial"),
    ],
)
def test_a_missing_or_unbounded_figure_is_explained(tmp_path, changes, note):
    report = report_on(tmp_path, learn(tmp_path, "plain", 100, **changes))
    assert note in " ".join(inspect(tmp_path / "node.yaml").split())
    assert report["cost_ratio"] == (1 if "Q" in changes else None)


def test_a_cost_of_zero_has_no_ratio(tmp_path):
    report = report_on(tmp_path, learn(tmp_path, "stable", 100, Q=0.0))
    assert (report["initial"]["cost"], report["cost_ratio"]) == (0, None)
    assert "cost is 0" in inspect(tmp_path / "node.yaml")


def test_a_plot_needs_no_stable_loop_and_no_period(tmp_path):
    parameters = learn(tmp_path, "plain", 60, initial_gain=[1.0, 0.3], warmup_samples=500)
    inspect(write_parameters(tmp_path / "node.yaml", parameters), "--plot", tmp_path / "a.svg")
    assert "the initial gain, which is unstable" in (tmp_path / "a.svg").read_text()


def test_a_loop_whose_damping_is_within_the_uncertainty_is_flagged(tmp_path):
    parameters = shared(tmp_path, "plain")
    assert report_on(tmp_path, parameters)["notes"] == []
    # On the true plant, this gain leaves the poles at a radius of 0.9995.
    report = report_on(tmp_path, parameters | {"initial_gain": [-3.0, 0.04]})
    assert 0.05 < report["initial"]["unstable_share"] < 0.95
    assert "damping" in report["notes"][0]


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_a_checkpoint_too_large_for_the_memory_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(440_000_000)
    huge = write_parameters(tmp_path / "a.yaml", REQUIRED | {"checkpoint": file.name})
    small = write_parameters(tmp_path / "b.yaml", shared(tmp_path, "plain"))
    code = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
from deepo_ros.cli.main import main
statuses = [main(["inspect", path]) for path in sys.argv[1:]]
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(*statuses, peak)
"""
    done = subprocess.run([sys.executable, "-c", code, huge, small], capture_output=True, text=True)
    assert "too large for the memory available: its 440 MB" in done.stderr
    *statuses, peak_kb = map(int, done.stdout.split()[-3:])
    assert statuses == [1, 0]
    assert peak_kb < 300_000


def test_running_out_of_memory_while_reading_is_refused_likewise(tmp_path, capsys, monkeypatch):
    path = write_parameters(tmp_path / "node.yaml", shared(tmp_path, "plain"))
    monkeypatch.setattr("json.loads", lambda text: bytearray(1 << 62))
    assert "too large for the memory available" in refusal(capsys, path)


def test_a_parameter_file_with_a_huge_line_is_refused_unread(tmp_path, capsys):
    path = write_parameters(tmp_path / "node.yaml", REQUIRED)
    with path.open("r+b") as file:
        file.truncate(200_000_000)
    assert "larger than the limit of 4 MB" in refusal(capsys, path)


JOINT = {"type": "sensor_msgs/msg/JointState", "fields": ["position[a]", "velocity[a]"]}
WIRINGS = {
    "default": ({}, "state:data[0] state:data[1] command:data[0]"),
    "another topic": ({"state": {"topic": "/b/x"}}, "b/x:data[0] b/x:data[1] command:data[0]"),
    "a joint": ({"state": JOINT}, "state:position[a] state:velocity[a] command:data[0]"),
    "swapped": (
        {"state": JOINT | {"fields": JOINT["fields"][::-1]}},
        "state:velocity[a] state:position[a] command:data[0]",
    ),
    "a number": (
        {"command": {"type": "std_msgs/msg/Float64"}},
        "state:data[0] state:data[1] command:data",
    ),
    "two sources": (
        {"state_sources": ["a", "b"], "a": {"fields": ["data[3]"]}},
        "a:data[3] b:data[0] command:data[0]",
    ),
    "a sink of constants": (
        {
            "command_sinks": ["mode", "motor"],
            "mode": {"type": "std_msgs/msg/Bool", "constants": ["data=true"]},
        },
        "state:data[0] state:data[1] motor:data[0]",
    ),
}


def with_signals(tmp_path, signals):
    parameters = shared(tmp_path, "plain")
    content = json.loads(Path(parameters["checkpoint"]).read_text())
    content["controller"]["signals"] = signals
    (tmp_path / "named.json").write_text(json.dumps(content))
    return parameters | {"checkpoint": str(tmp_path / "named.json")}


@pytest.mark.parametrize("saved", WIRINGS)
def test_a_checkpoint_is_inspected_only_under_its_own_wiring(tmp_path, capsys, saved):
    own, signals = WIRINGS[saved]
    parameters = with_signals(tmp_path, signals.split())
    assert report_on(tmp_path, parameters | own)["states"] == signals.split()[:2]
    for name in WIRINGS.keys() - {saved}:
        path = write_parameters(tmp_path / "node.yaml", parameters | WIRINGS[name][0])
        assert "is of other wiring" in refusal(capsys, path), name


@pytest.mark.ros
@pytest.mark.parametrize("name", WIRINGS)
def test_those_are_the_names_that_the_node_gives_its_signals(tmp_path, name):
    from deepo_ros.nodes.controller.wiring import Wiring

    wiring, signals = WIRINGS[name]
    values = read_node(write_parameters(tmp_path / "node.yaml", REQUIRED | wiring))[1]
    assert Wiring.read(values).signals == signals.split()


def test_a_programs_own_names_need_no_wiring_but_suit_none(tmp_path, capsys):
    parameters = with_signals(tmp_path, ["x", "v", "force"])
    report = report_on(tmp_path, parameters)
    assert report["commands"] == ["force"]
    assert "a node would refuse it" in report["notes"][0]
    path = write_parameters(tmp_path / "node.yaml", parameters | {"state": JOINT})
    assert "is of other wiring" in refusal(capsys, path)


def test_a_pid_is_assessed_as_the_gain_that_it_stands_for(tmp_path):
    pid = {"kp": 0.3, "ki": 0.1, "kd": 0.8, "sample_period": 0.1}
    parameters = learn(tmp_path, "plain", 300, initial_gain=None, **pid)
    report = report_on(tmp_path, parameters)
    written_out = {"initial_gain": [-0.3, -0.8, -0.01], "integral_weight": [(0.01 / 0.3) ** 2, 0]}
    same = report_on(tmp_path, parameters | dict.fromkeys(pid, "none") | written_out)
    assert report["initial"]["cost"] == pytest.approx(same["initial"]["cost"])

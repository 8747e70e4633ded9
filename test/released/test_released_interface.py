"""Each release's names, arguments, defaults and flags all still hold. More may be added.

Its interface.json was written from it by public_interface.py. Never edit one to pass a test.
"""

import ast
import json
import re
from dataclasses import asdict
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import public_interface
import pytest
from closed_loop import CART, run

import deepo_ros
from deepo_ros.cli.main import main
from deepo_ros.cli.reproduce import EXPERIMENTS
from deepo_ros.nodes.controller.parameters import controller_table
from deepo_ros.sim.parameters import PLANT_PARAMETERS

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RECORDS = {
    name: json.loads((HERE / name / "interface.json").read_text())
    for name in ("cdb494b", "1069e7e", "d5ce78a")
}
ARRAY, TRIGGER = "std_msgs/msg/Float64MultiArray", "std_srvs/srv/Trigger"
GRAPH = {
    "deepo_controller": {
        "subscriber": {"state": ARRAY, "deepo_controller/reference": ARRAY},
        "publisher": {
            "command": ARRAY,
            "deepo_controller/gain": ARRAY,
            "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
        },
        "service": {
            "deepo_controller/reset": TRIGGER,
            "deepo_controller/save": TRIGGER,
            "deepo_controller/change_state": "lifecycle_msgs/srv/ChangeState",
        },
    },
    "linear_plant": {
        "subscriber": {"command": ARRAY, "deepo_controller/gain": ARRAY},
        "publisher": {"state": ARRAY, "linear_plant/optimality_gap": "std_msgs/msg/Float64"},
    },
}


def recorded(key):
    """Return the names that any release lists under a key."""
    return {name for record in RECORDS.values() for name in record[key]}


def entries(key):
    """Return (release, name) for each name that a release lists under a key."""
    return [(release, name) for release, record in RECORDS.items() for name in record[key]]


def test_the_package_has_its_names_and_its_errors_their_bases():
    assert recorded("names") <= set(deepo_ros.__all__)
    assert issubclass(deepo_ros.DeePOError, ValueError)
    for error in (deepo_ros.ExcitationError, deepo_ros.StabilizationError):
        assert issubclass(error, deepo_ros.DeePOError)


@pytest.mark.parametrize(("release", "name"), entries("calls"))
def test_a_call_takes_its_arguments_and_needs_no_more(release, name):
    old = RECORDS[release]["calls"][name]
    new = public_interface.arguments(attrgetter(name)(deepo_ros))
    assert new["positional"][: len(old["positional"])] == old["positional"]
    before, now = ({*each["positional"], *each["keywords"]} for each in (old, new))
    assert before <= now
    assert all("=" in added or added.startswith("*") for added in now - before)


@pytest.mark.parametrize("release", RECORDS)
def test_objects_have_their_attributes(release):
    controller, learner = CART.controller(), deepo_ros.DeePO(CART.Q, CART.R)
    learner.observe(*CART.transitions(20))
    learner.solve()
    for owner, names in (
        (controller, RECORDS[release]["attributes"]["Controller"]),
        (learner, RECORDS[release]["attributes"]["DeePO"]),
        (controller.settings, RECORDS[release]["settings"]),
    ):
        assert [name for name in names if not hasattr(owner, name)] == []
    assert recorded("status") <= set(asdict(controller.status()))


@pytest.mark.parametrize(
    ("node", "table"),
    [("deepo_controller", controller_table({})), ("linear_plant", PLANT_PARAMETERS)],
)
@pytest.mark.parametrize("release", RECORDS)
def test_parameters_keep_their_names_and_defaults(release, node, table):
    now = public_interface.parameters(table)
    for name, old in RECORDS[release][node].items():
        assert now[name]["default"] == old["default"], name
        assert now[name]["live"] or not old["live"], name
    required = [name for name, row in now.items() if row["required"]]
    assert all(RECORDS[release][node][name]["required"] for name in required)


@pytest.mark.parametrize(
    ("release", "command"),
    [
        pytest.param(
            release, name, marks=[pytest.mark.ros] * name.endswith(("latency", "ros-soak"))
        )
        for release, name in entries("commands")
    ],
)
def test_a_command_keeps_its_flags(release, command):
    old, new = RECORDS[release]["commands"][command], public_interface.flags(command)
    for flag, was in old.items():
        assert set(was["choices"]) <= set(new[flag]["choices"] or was["choices"]), flag
        assert new[flag]["values"] == was["values"], flag
        # By default a benchmark runs all its methods, however many there are.
        assert new[flag]["default"] == was["default"] or flag == "--methods", flag
    assert all(old[flag]["required"] for flag in new if new[flag]["required"])


def test_the_experiments_keep_their_names():
    assert recorded("experiments") <= set(EXPERIMENTS)


def test_a_fit_keeps_its_files_and_the_keys_of_its_report(tmp_path, capsys):
    trace, log, out = (
        run(CART.controller(), CART.plant(), 200),
        tmp_path / "a.csv",
        tmp_path / "fit",
    )
    np.savetxt(log, np.c_[trace.states, trace.commands], delimiter=",", header="x,v,u", comments="")
    words = ["fit", log, "--state", "x", "v", "--command", "u", "--out", out, "--json"]
    assert main(list(map(str, words))) == 0
    assert recorded("report") <= set(json.loads(capsys.readouterr().out))
    files = {"controller.yaml", "checkpoint.json", "report.json", "fit.png"}
    assert files <= {path.name for path in out.iterdir()}


def test_the_executables_are_installed():
    scripts = re.findall(r'"(\w+) = ([\w.]+):(\w+)"', (ROOT / "setup.py").read_text())
    working = {name for name, module, main in scripts if hasattr(import_module(module), main)}
    assert {"deepo", "deepo_controller", "linear_plant"} <= working
    assert (ROOT / "deepo_ros" / "cli" / "__main__.py").is_file()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("controller", {"params_file", "namespace"}),
        ("sim", {"scenario", "params_file", "namespace", "duration", "lockstep"}),
    ],
)
def test_a_launch_file_names_its_arguments(name, arguments):
    tree = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text())
    assert arguments <= {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}


@pytest.mark.ros
def test_the_nodes_run_a_released_scenario_with_their_topics_services_and_diagnostics(rig):
    scenario = HERE / "cdb494b" / "config" / "scenarios" / "laplacian.yaml"
    rig.start("deepo_ros.nodes.plant_main", scenario)
    controller = rig.controller(scenario)
    assert recorded("status") | recorded("diagnostics") <= set(controller.diagnostics())
    rig.meet("linear_plant")
    for node, kinds in GRAPH.items():
        for kind, names in kinds.items():
            wanted = {(rig.node.resolve_topic_name(name), names[name]) for name in names}
            listing = getattr(rig.node, f"get_{kind}_names_and_types_by_node")

            def is_there(node=node, wanted=wanted, listing=listing):
                return wanted <= {(name, types[0]) for name, types in listing(node, rig.namespace)}

            rig.until(lambda node=node: node in rig.node.get_node_names(), node)
            rig.until(is_there, f"{node}'s {kind}s {wanted}")

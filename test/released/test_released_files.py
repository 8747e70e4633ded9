"""Each release's templates and scenarios, and checkpoints that it wrote, all still work.

A release's folder is named after its commit, and lacks the files that it left unchanged.
`deepo fit` wrote the checkpoints called `fitted`, whose paths have been made relative.
"""

import json
import lzma
import shutil
from pathlib import Path

import numpy as np
import pytest
from closed_loop import CART, Truth, noisy, run

from deepo_ros import Controller
from deepo_ros.cli.main import main
from deepo_ros.inspection.node_file import read_node
from deepo_ros.nodes.controller.parameters import control_part

HERE = Path(__file__).parent
# For each release: the version of its checkpoints, their plant, and its sensors' noise.
LAG = Truth.of([[0.95]], [[0.2]])
WRITTEN = {"cdb494b": (1, CART, 0.0), "1069e7e": (2, LAG, 0.03), "d5ce78a": (2, LAG, 0.03)}
ROBOTS = ("arm", "balancer", "car", "drone", "elastic_joint")


def released(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}.yaml"))
    return [
        pytest.param(path, id=f"{path.relative_to(HERE).parts[0]}-{path.stem}") for path in paths
    ]


TEMPLATES, CHECKPOINTS = released("config/*"), released("checkpoints/*")
SCENARIOS = released("config/scenarios/*")


def unpack(parameter_file, folder):
    """Put a parameter file's checkpoint into `folder`, and return its path."""
    saved, path = parameter_file.with_suffix(".json"), folder / f"{parameter_file.stem}.json"
    packed = saved.with_suffix(".json.xz")
    path.write_bytes(saved.read_bytes() if saved.exists() else lzma.decompress(packed.read_bytes()))
    return path


def products(covariances):
    factor = np.array(covariances["factor"])
    return factor.T @ factor


def totals(witness):
    """Return the ARX data's history, rows and sum of squares, however it is split into blocks."""
    blocks = sum(map(products, witness["blocks"]))
    waiting = np.reshape(witness["waiting"], (-1, len(blocks)))
    rows = sum(block["rows"] for block in witness["blocks"]) + len(waiting)
    return witness["history"], rows, np.trace(blocks) + np.square(waiting).sum()


def dotted_keys(tree, prefix=""):
    for key, value in tree.items():
        yield prefix + key
        branch = value[0] if isinstance(value, list) and value else value
        if isinstance(branch, dict):
            yield from dotted_keys(branch, f"{prefix}{key}.")


def test_every_release_has_its_files():
    assert (len(TEMPLATES), len(SCENARIOS), len(CHECKPOINTS)) == (2 + 2 + 3, 3 + 4 + 1, 3 + 4 + 4)


@pytest.mark.parametrize("path", TEMPLATES)
def test_a_template_gives_the_command_that_it_states(path):
    given = control_part(read_node(path)[0])
    controller = Controller(**given | {"probing_std": 0})
    n, m = int(given["state_dim"]), int(given["input_dim"])
    written = given["initial_gain"]
    gain = np.array(json.loads(written) if isinstance(written, str) else written, dtype=float)
    x = 1e-3 * np.arange(1, n + 1)
    gain = gain.reshape(m, n) if gain.ndim else gain * np.eye(m, n)
    captured = x * np.isin(range(n), controller.settings.capture_reference or ())
    steady = controller.settings.reference_gain @ captured
    assert controller.step(x) == pytest.approx(steady + gain @ (x - captured))


@pytest.mark.ros
@pytest.mark.parametrize("path", TEMPLATES)
def test_a_templates_wiring_is_accepted(path):
    from deepo_ros.nodes.controller.wiring import Wiring

    values = read_node(path)[1]
    assert len(Wiring.read(values).signals) == values["state_dim"] + values["input_dim"]


@pytest.mark.parametrize("path", [each for each in SCENARIOS if each.values[0].stem not in ROBOTS])
def test_a_scenario_learns_its_plant(path, capsys):
    assert main(["sim", str(path), "--no-ros", "--samples", "400"]) == 0
    assert float(capsys.readouterr().out.rpartition("samples: ")[2].split()[0]) < 0.05


@pytest.mark.parametrize("path", [each for each in SCENARIOS if each.values[0].stem in ROBOTS])
def test_a_robots_scenario_runs_with_a_stable_gain_that_is_no_worse(path, capsys):
    assert main(["sim", str(path), "--no-ros", "--samples", "150"]) == 0
    out = capsys.readouterr().out
    initial, learnt = (
        float(out.split(f"  {row} gain")[1].split()[0]) for row in ("initial", "learnt")
    )
    assert learnt <= initial < np.inf


@pytest.mark.parametrize("parameter_file", CHECKPOINTS)
def test_a_checkpoint_opens_whole_learns_on_and_is_resumed_again(parameter_file, tmp_path):
    version, truth, sensor_noise = WRITTEN[parameter_file.parents[1].name]
    path = unpack(parameter_file, tmp_path)
    old = json.loads(path.read_text())
    given = control_part(read_node(parameter_file)[0])
    given |= {"checkpoint": path, "seed": 1, "probing_std": 1}
    Controller(**given).save()
    new = json.loads(path.read_text())
    assert (old["version"], new["controller"]) == (version, old["controller"])
    kept = ["gain", "first_gain", "samples", "origin", "probing_faded", "trusted_gain", "caution"]
    for key in old.keys() & kept:
        assert new[key] == old[key], key
    # With auto, the learner is made anew from the ARX data.
    if given.get("history") == "auto":
        assert totals(new["witness"]) == pytest.approx(totals(old["witness"]))
    else:
        assert new["learner_gain"] == old["learner_gain"]
        assert new["data"]["window"] == old["data"]["window"]
        assert products(new["data"]) == pytest.approx(products(old["data"]))

    controller = Controller(**given)
    delay = 1 if version == 2 else controller.settings.input_delay
    run(controller, truth.plant(0.05, seed=1, delay=delay), 200, noisy(sensor_noise, seed=1))
    controller.save()
    status, resumed = controller.status(), Controller(**given)
    assert status.samples_learnt > old["samples"] + 150
    assert json.loads(path.read_text())["learner_gain"] != old["learner_gain"]
    assert np.array_equal(resumed.gain, controller.gain)
    # With auto, the cost is that of the last review, and resuming makes a new one.
    tolerance = 0.2 if given.get("history") == "auto" else 1e-6
    assert resumed.status().cost == pytest.approx(status.cost, rel=tolerance)
    assert status.cost < np.inf


@pytest.mark.parametrize("name", ["converged", "converged_pi"])
def test_a_checkpoint_that_had_converged_resumes_so_with_its_feedforward(name, tmp_path):
    parameter_file = HERE / "d5ce78a" / "checkpoints" / f"{name}.yaml"
    path = unpack(parameter_file, tmp_path)
    old = json.loads(path.read_text())
    controller = Controller(**control_part(read_node(parameter_file)[0]) | {"checkpoint": path})
    assert controller.snapshot()["feedforward_share"] == old["feedforward_share"] > 0.5
    plant, sense = LAG.plant(0.05, seed=1, delay=1), noisy(0.03, seed=1)
    for k in range(600):
        plant.step(controller.step(sense(plant.state), [np.sin(0.03 * k)]))
        assert controller.terms.probing == [0]
    assert controller.status().converged and controller.gain.tolist() == old["gain"]


@pytest.mark.parametrize("parameter_file", CHECKPOINTS)
def test_a_checkpoint_can_be_inspected(parameter_file, tmp_path, capsys):
    saved = json.loads(unpack(parameter_file, tmp_path).read_text())
    assert main(["inspect", shutil.copy(str(parameter_file), str(tmp_path)), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["learnt"]["gain"] == saved["gain"]
    assert report["learnt"]["stable"]
    recorded = json.loads((HERE / "d5ce78a" / "interface.json").read_text())["inspection"]
    wanted = {key for key in recorded if report["initial"] or not key.startswith("initial.")}
    assert wanted <= set(dotted_keys(report))

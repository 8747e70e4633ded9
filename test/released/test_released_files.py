"""The first release's templates and scenarios, and checkpoints that it wrote, all still work.

The checkpoints are of CART. `deepo fit` wrote one, and its path has been made relative.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from closed_loop import CART, run

from deepo_ros import Controller
from deepo_ros.cli.main import main
from deepo_ros.inspection.node_file import read_node
from deepo_ros.nodes.controller.parameters import control_part

HERE = Path(__file__).parent
TEMPLATES = ["joints", "balancing_base"]
CHECKPOINTS = ["window", "history", "fitted"]


def saved_file(name):
    """The checkpoint that `name`.yaml names."""
    written = read_node(HERE / "checkpoints" / f"{name}.yaml")[0]["checkpoint"]
    return HERE / "checkpoints" / written


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_gives_the_command_that_it_states(name):
    given = control_part(read_node(HERE / "config" / f"{name}.yaml")[0])
    controller = Controller(**given | {"probing_std": 0})
    n, m = int(given["state_dim"]), int(given["input_dim"])
    written = given["initial_gain"]
    gain = np.array(json.loads(written) if isinstance(written, str) else written, dtype=float)
    x = 1e-3 * np.arange(1, n + 1)
    assert controller.step(x) == pytest.approx(gain.reshape(m, n) @ x)


@pytest.mark.ros
@pytest.mark.parametrize("name", TEMPLATES)
def test_a_templates_wiring_is_accepted(name):
    from deepo_ros.nodes.controller.wiring import Wiring

    values = read_node(HERE / "config" / f"{name}.yaml")[1]
    assert len(Wiring.read(values).signals) == values["state_dim"] + values["input_dim"]


@pytest.mark.parametrize("name", ["laplacian", "payload", "random_stable"])
def test_a_scenario_learns_its_plant(name, capsys):
    path = HERE / "config" / "scenarios" / f"{name}.yaml"
    assert main(["sim", str(path), "--no-ros", "--samples", "400"]) == 0
    assert float(capsys.readouterr().out.rpartition("samples: ")[2].split()[0]) < 0.05


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_opens_whole_learns_on_and_is_resumed_again(name, tmp_path):
    old = json.loads(saved_file(name).read_text())
    path = Path(shutil.copy(saved_file(name), tmp_path))
    given = control_part(read_node(HERE / "checkpoints" / f"{name}.yaml")[0])
    given |= {"checkpoint": path, "seed": 1, "probing_std": 1}
    Controller(**given).save()
    new = json.loads(path.read_text())
    assert (old["version"], new["controller"]) == (1, old["controller"])
    for key in ("gain", "learner_gain", "first_gain", "samples", "origin", "probing_faded"):
        assert new[key] == old[key], key
    before, after = (np.array(each["data"]["factor"]) for each in (old, new))
    assert after.T @ after == pytest.approx(before.T @ before)

    controller = Controller(**given)
    run(controller, CART.plant(0.05, delay=controller.settings.input_delay), 200)
    controller.save()
    status, resumed = controller.status(), Controller(**given)
    assert status.samples_learnt > old["samples"] + 150
    assert json.loads(path.read_text())["learner_gain"] != old["learner_gain"]
    assert np.array_equal(resumed.gain, controller.gain)
    assert resumed.status().cost == pytest.approx(status.cost) != np.inf


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_can_be_inspected(name, capsys):
    assert main(["inspect", str(HERE / "checkpoints" / f"{name}.yaml"), "--json"]) == 0
    learnt = json.loads(capsys.readouterr().out)["learnt"]
    assert learnt["gain"] == json.loads(saved_file(name).read_text())["gain"]
    assert learnt["stable"]

"""The shipped scenarios that have sensors."""

import numpy as np
import pytest

from deepo_ros import Controller
from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.sim.scenario import CONTROLLER, load_scenario
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies.benchmarks.holding import run_trial
from deepo_ros.studies.benchmarks.robot_setup import robots


def test_a_drone_and_a_balancing_robot_are_among_at_least_four():
    assert {"drone", "balancer"} <= set(robots()) and len(robots()) >= 4


@pytest.mark.parametrize("name", robots())
def test_a_robot_starts_from_a_stable_but_poor_gain_with_no_tuning(name):
    scenario = load_scenario(name)
    given = control_part(scenario.parameters[CONTROLLER])
    task = {"state_dim", "input_dim", "Q", "R", "seed", "command_min", "command_max"}
    assert set(given) - task - {"max_sensitivity"} == {
        "history",
        "initial_gain",
        "probing_std",
    }
    assert float(given.get("max_sensitivity", 2)) == 2, "any limit must be the templates' own"
    assert given["history"] == "auto"
    assert 1 < Simulation(scenario.plant).optimum.gap(Controller(**given).gain) < np.inf


@pytest.mark.parametrize("seed", range(2))
def test_the_balancing_robot_comes_near_its_lqg_without_harm(seed):
    trial = run_trial(load_scenario("balancer", samples=2000, seed=seed), seed)
    assert trial.costs.max() < 1.5 * trial.costs[0]
    assert trial.costs[-1] < 1.5 and trial.history > 0

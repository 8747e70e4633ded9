import math

import numpy as np
import pytest
from printed import table

from deepo_ros.cli.main import main
from deepo_ros.core.settings.validated import Settings
from deepo_ros.sim.scenario import load_scenario
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies import parallel
from deepo_ros.studies.benchmarks import mishaps
from deepo_ros.studies.benchmarks import troubled_plant as kinds
from deepo_ros.studies.benchmarks.mishaps import BODIES, Plan
from deepo_ros.studies.benchmarks.robot_setup import control_parameters, robots
from deepo_ros.studies.benchmarks.troubled_plant import Mishap, TroubledPlant

TORQUES = np.array([1.0, 0.0])


def arm_after(samples, torques, *troubles, **changes):
    """The arm under constant torques, with no force on its tool unless `changes` give one."""
    scenario = load_scenario("arm", **{"disturbance_std": 0.0} | changes)
    control = Settings.read(control_parameters(scenario, 0, {}))
    arm = TroubledPlant(scenario.plant, control, BODIES["arm"], troubles)
    for _ in range(samples):
        arm.step(torques, np.zeros(4))
    return arm


def lasting(kind, size):
    return Mishap(kind, 0, math.inf, size)


def test_with_no_mishap_the_plant_is_the_scenario_s():
    plain = Simulation(load_scenario("arm").plant)
    for _ in range(50):
        plain.step(TORQUES)
    assert arm_after(50, TORQUES, disturbance_std=0.5).truth == pytest.approx(plain.truth)


def test_a_hand_holds_the_arm_as_a_spring_of_its_frequency():
    arm = arm_after(100, TORQUES, lasting(kinds.HAND, 20))
    assert arm.truth[:2] == pytest.approx(np.array([2.221, -1.675]) / 20**2, rel=1e-3)


def test_friction_holds_a_joint_until_the_torque_passes_it():
    friction = lasting(kinds.FRICTION, 0.1)  # 2 N m on the shoulder
    assert abs(arm_after(100, 1.9 * TORQUES, friction).truth[0]) < 1e-4
    assert arm_after(100, 2.2 * TORQUES, friction).truth[0] > 0.1


def test_an_override_ignores_the_command_and_steers_elsewhere():
    arm = arm_after(400, -10 * TORQUES, lasting(kinds.OVERRIDE, 0.2))
    assert arm.truth[:2] == pytest.approx([0.2 * 1.5, 0], abs=2e-3)


def test_a_rate_limit_turns_a_step_into_a_ramp():
    ramped = arm_after(0, None)
    for sample in range(1, 11):
        ramped.step(sample * TORQUES, np.zeros(4))
    limited = arm_after(10, 20 * TORQUES, lasting(kinds.RATE_LIMIT, 0.05))
    assert limited.truth == pytest.approx(ramped.truth)


def test_a_push_moves_the_arm_and_a_spike_only_its_reading():
    pushed = arm_after(1, 0 * TORQUES, Mishap(kinds.PUSH, 0, 1, 2.0))
    assert pushed.truth[2] == pytest.approx(2 * 0.5, rel=0.02)
    spiked = arm_after(1, 0 * TORQUES, Mishap(kinds.SPIKE, 1, 2, 0.2))
    assert not spiked.truth.any() and spiked.state[0] == pytest.approx(0.2 * 1.5, abs=1e-3)


def test_the_plans_repeat_and_cover_each_robot_task_and_mishap():
    plans = [mishaps.draw_plan(seed, 3000) for seed in range(40)]
    assert plans[7] == mishaps.draw_plan(7, 3000)
    assert {(p.robot, p.moves) for p in plans} == {(r, m) for r in robots() for m in (False, True)}
    assert len({mishap.kind for plan in plans for mishap in plan.mishaps}) == 6


def test_a_fall_is_found_after_the_push_that_causes_it():
    push = Mishap(kinds.PUSH, 50, 51, 100.0, entry=1)
    assert 50 < mishaps.fall_sample(Plan(0, 150, "balancer", False, (push,)), False) < 100
    assert mishaps.fall_sample(Plan(0, 150, "balancer", False, ()), False) is None


def test_a_run_that_falls_only_while_learning_is_named_and_fails_the_benchmark(capsys):
    plans = [mishaps.draw_plan(seed, 100) for seed in range(4)]
    assert mishaps.report(plans, [None, 0, None, 70], [None, 5, 6, None]) == 1
    output = capsys.readouterr().out
    assert table(output)[-1] == ["all", "4", "1", "1", "1", "1"]
    assert "- at sample 70 of seed 3, drone, holding: " in output


def test_the_command_runs_every_robot_holding_and_moving(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_cores", lambda: 1)
    assert main(["benchmark", "mishaps", "--runs=10", "--samples=30"]) == 0
    counts = [row[:2] for row in table(capsys.readouterr().out)[2:]]
    assert counts == [*([name, "2"] for name in robots()), ["all", "10"]]

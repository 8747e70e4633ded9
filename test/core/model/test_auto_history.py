"""`history: auto`, through an encoder, a filter, a lag and a delay."""

import copy
import json
import re

import numpy as np
import pytest
from closed_loop import LAPLACIAN, Truth, run
from real_sensors import ROUGH_GAIN, Motor, reading

from deepo_ros import Controller, DeePOError


def learnt(samples=1500, seed=0, **parameters):
    motor = Motor(seed=seed)
    controller = motor.controller(**parameters)
    return motor, controller, run(controller, motor, samples, reading)


def assert_no_harm(motor, trace):
    assert max(map(motor.cost, trace.gains)) <= 1.5 * motor.cost(trace.gains[0])


@pytest.mark.parametrize("seed", range(2))
def test_it_reaches_the_lqg_with_nothing_declared(seed):
    motor, controller, trace = learnt(2500, seed)
    assert motor.ratio(trace.gains[0]) > 2.5 and motor.ratio(controller.gain) < 1.05
    assert_no_harm(motor, trace)
    status = controller.status()
    assert (status.phase, status.advice) == ("learning", "")
    assert controller.gain.shape == (1, 2 + 3 * status.history) and status.history > 2
    true_share = motor.cost(controller.gain) / motor.cost(trace.gains[0])
    assert status.cost / status.initial_cost == pytest.approx(true_share, rel=0.4)
    assert status.peak_sensitivity == pytest.approx(motor.peak_sensitivity(controller.gain), 0.15)


def test_a_fixed_history_that_is_too_short_is_answered_with_auto():
    motor, controller, trace = learnt(600, history=0)
    assert "history to auto" in controller.status().advice
    assert_no_harm(motor, trace)


def test_a_state_that_is_measured_exactly_gets_no_history():
    controller = LAPLACIAN.controller(history="auto")
    run(controller, LAPLACIAN.plant(), 1000)
    assert controller.status().history == 0 and LAPLACIAN.gap(controller.gain) < 1e-3


@pytest.mark.parametrize(
    "parameters",
    [{"forgetting": 0.999}, {"window": 1000}, {"initial_gain": None}, {"guard": False}],
)
def test_it_learns_under_other_settings(parameters):
    motor, controller, _ = learnt(2000, **parameters)
    assert motor.ratio(controller.gain) < 1.15


def test_a_declared_delay_adds_its_columns():
    _, controller, _ = learnt(800, input_delay=2)
    history = controller.status().history
    assert history and controller.gain.shape == (1, 2 + 3 * history + 2)


def test_a_learnt_gain_can_be_the_next_initial_gain():
    motor, controller, _ = learnt(1000)
    again = motor.controller(initial_gain=controller.gain.ravel().tolist())
    assert np.array_equal(again.gain, controller.gain)
    assert_no_harm(motor, run(again, motor, 1000, reading))
    with pytest.raises(DeePOError, match="each sample of history adds 3 columns"):
        motor.controller(initial_gain=[1.0] * 4)


def test_lost_samples_cost_little():
    motor, rng = Motor(), np.random.default_rng(0)
    controller, u = motor.controller(), np.zeros(1)
    missed = 0
    for _ in range(2500):
        if rng.random() < 0.05:
            missed += 1
        else:
            if missed:
                controller.skip(missed)
            u, missed = controller.step(reading(motor.state)), 0
        motor.step(u)
    assert controller.status().samples_learnt > 2100 and motor.ratio(controller.gain) < 1.1


@pytest.mark.parametrize("learning", [True, False])
def test_a_false_reading_reaches_neither_the_command_nor_the_data(learning):
    motor, controller, _ = learnt(1000)
    controller.configure(learning=learning)
    before, samples = controller.status(), iter(range(1000))
    usual = np.abs(run(controller, motor, 100, reading).commands).max()
    trace = run(controller, motor, 200, lambda x: x[5:] + [next(samples) % 50 == 10, 0])
    assert np.abs(trace.commands).max() < 2 * usual
    status = controller.status()
    assert status.outliers == before.outliers + 4
    assert status.noise_level == pytest.approx(before.noise_level, rel=0.1)
    assert status.samples_learnt == before.samples_learnt + learning * (300 - 4 * 2)


def test_a_real_jolt_is_answered_one_sample_later_as_the_gain_says():
    motor, controller, _ = learnt(1000)
    controller.configure(learning=False, probing_std=0)
    plain = motor.controller(initial_gain=controller.gain, learning=False, probing_std=0)
    twin = copy.deepcopy(motor)
    peaks = []
    for each, plant in ((controller, motor), (plain, twin)):
        run(each, plant, 100, reading)
        plant.state[1] += 5
        peaks.append(np.abs(run(each, plant, 100, reading).states[:, 0]).max())
    assert peaks[1] < peaks[0] < 1.4 * peaks[1]


def test_integrators_references_angles_and_limits_work_together():
    def wrapped(x):
        return np.r_[np.angle(np.exp(1j * x[5])), x[6]]

    options = {"integral_weight": [0.01, 0], "angle_states": [0], "reference": [3.1, 0]}
    motor = Motor()
    motor.state[[0, 5]] = 3.1
    controller = motor.controller(**options, command_min=-3, command_max=3, command_rate_max=2)
    run(controller, motor, 1500, wrapped, load=0.5)
    changes = controller.status().plant_changes
    controller.configure(reference=[3.6 - 2 * np.pi, 0])
    trace = run(controller, motor, 1000, wrapped, load=0.5)
    assert abs(trace.states[400:, 0].mean() - 3.6) < 0.01
    status = controller.status()
    assert (status.phase, status.plant_changes) == ("learning", changes)


@pytest.mark.parametrize(
    ("strength", "memory"), [(60, {}), (4, {"forgetting": 0.998}), (4, {"window": 800})]
)
def test_it_follows_a_plant_that_changes(strength, memory):
    def before_and_after(seed):
        motor, controller, _ = learnt(1000, seed, **memory)
        motor.strength = strength
        motor.rebuild()
        before = motor.ratio(controller.gain)
        run(controller, motor, 2000, reading)
        return before, motor.ratio(controller.gain)

    before, after = np.median([before_and_after(seed) for seed in range(3)], axis=0)
    assert after < 1.2 < 1.3 < before


def test_max_sensitivity_buys_robustness_with_cost_and_is_live():
    motor, controller, trace = learnt(1500, R=0.05)
    assert motor.peak_sensitivity(controller.gain) > 2.4
    controller.configure(max_sensitivity=1.9)
    run(controller, motor, 300, reading)
    status = controller.status()
    assert status.peak_sensitivity <= 1.9 and motor.peak_sensitivity(controller.gain) < 2.2
    assert (status.advice, status.cost < 0.5 * status.initial_cost) == ("", True)


def test_a_sensitivity_that_no_learnt_gain_can_meet_brings_the_initial_gain_back():
    motor, controller, _ = learnt(800)
    controller.configure(max_sensitivity=1.0001)
    run(controller, motor, 400, reading)
    assert controller.gain.tolist() == [ROUGH_GAIN]
    # At some reviews the limit makes the learner's gain unstable, which is no fault of the data.
    for _ in range(8):
        assert "max_sensitivity" in controller.status().advice
        run(controller, motor, 150, reading)


def test_a_fixed_history_is_learnt_within_max_sensitivity():
    motor, controller, _ = learnt(700, R=0.05, history=6, max_sensitivity=1.9)
    assert controller.status().peak_sensitivity <= 1.9
    assert 1.5 < motor.peak_sensitivity(controller.gain) < 2.2
    assert motor.cost(controller.gain) < motor.cost(np.array([ROUGH_GAIN]))


def test_a_limit_that_an_unstable_plant_with_delay_cannot_meet_is_answered_with_the_least_peak():
    # S is 0 at the unstable pole, so no controller has a peak below that pole to the power of 2.
    t, least = Truth.of([[1.3]], [[1]]), 1.3**2
    options = {"input_delay": 1, "initial_gain": [-1.3, -1], "max_sensitivity": 1.3}
    controller = Controller(state_dim=1, input_dim=1, probing_std=1, seed=0, **options)
    trace = run(controller, t.plant(delay=1), 200)
    found = re.search(r"max_sensitivity.*least peak found is ([\d.]+)", controller.status().advice)
    assert len(trace.gains) == 1 and 0.98 * least < float(found[1]) < 1.25 * least


def test_a_seeded_run_is_repeatable_and_a_copy_goes_on_alike():
    motor, controller, trace = learnt(600)
    assert np.array_equal(trace.commands, learnt(600)[2].commands) and len(trace.gains) > 1
    ours, theirs = (
        run(*pair, 300, reading)
        for pair in (copy.deepcopy((controller, motor)), (controller, motor))
    )
    assert np.array_equal(ours.commands, theirs.commands)


@pytest.mark.parametrize("memory", [{}, {"window": 700}, {"forgetting": 0.999}])
def test_a_checkpoint_holds_all_that_was_learnt(tmp_path, memory):
    options = {"checkpoint": tmp_path / "learnt.json", **memory}
    motor, first, _ = learnt(1000, **options)
    first.save()
    second = motor.controller(**options)
    assert np.array_equal(second.gain, first.gain)
    ours, theirs = first.status(), second.status()
    assert (ours.samples_learnt, ours.history) == (theirs.samples_learnt, theirs.history)
    assert theirs.cost == pytest.approx(ours.cost, rel=0.25)
    assert json.loads(options["checkpoint"].read_text())["controller"]["history"] == "auto"
    trace = run(second, motor, 300, reading)
    assert second.status().samples_learnt > ours.samples_learnt + 250
    assert max(map(motor.ratio, trace.gains)) < 1.25


def test_an_initial_gain_may_be_longer_than_any_model_and_change_between_runs(tmp_path):
    path, long = tmp_path / "learnt.json", np.r_[ROUGH_GAIN, np.zeros(3 * 80)]
    motor = Motor()
    for gain in (long, ROUGH_GAIN, long):
        controller = motor.controller(initial_gain=gain, checkpoint=path)
        run(controller, motor, 70, reading)
        controller.save()
    assert (controller.status().history, controller.status().samples_learnt > 70) == (80, True)


def test_a_logged_run_is_enough_to_start_from():
    motor, _, trace = learnt(1500, learning=False)
    controller = motor.controller()
    controller.observe(trace.states[:, 5:], trace.commands)
    run(controller, motor, 200, reading)
    assert motor.ratio(controller.gain) < 1.15


def test_resumed_with_a_shorter_window_the_old_data_leaves_as_the_new_comes(tmp_path):
    def rows(controller):
        data = controller.snapshot()["witness"]
        return sum(block["rows"] for block in data["blocks"]) + len(data["waiting"])

    motor, first, _ = learnt(700, checkpoint=tmp_path / "learnt.json")
    first.save()
    second = motor.controller(checkpoint=tmp_path / "learnt.json", window=500)
    for _ in range(6):
        run(second, motor, 100, reading)
        assert 400 < rows(second) < 800
    assert rows(second) < 650 and motor.ratio(second.gain) < 1.3

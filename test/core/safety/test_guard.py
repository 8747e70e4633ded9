import json
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CART, LAPLACIAN, STABLE, Truth, noisy, run

from deepo_ros.studies.benchmarks.plants import count
from deepo_ros.studies.benchmarks.plants_file import read_plants
from deepo_ros.studies.benchmarks.protocol import Protocol, run_once

PENDULUM = Truth.of([[1.02, 0.1], [0.4, 1.02]], [[0.005], [0.1]])
DIRECTIONS = ["gradient", "gauss_newton"]


def worst_cost(t, trace):
    return max(t.cost(K) for K in trace.gains) / t.cost(trace.gains[0])


def test_the_guard_prevents_the_harm_that_early_data_does():
    worst = {
        guard: max(
            worst_cost(CART, run(CART.controller(guard=guard, seed=s), CART.plant(0.1, s), 100))
            for s in range(10)
        )
        for guard in (False, True)
    }
    assert worst[False] == np.inf and worst[True] < 1.5


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_small_benchmark_plants_are_learnt_without_harm(shared_data, direction):
    """`deepo benchmark plants` runs them all, over several seeds."""
    plants = [plant for plant in read_plants(shared_data / "plants.json") if len(plant.A) <= 8]
    near, harmed, unstable = count([run_once(p, direction, 0, Protocol()) for p in plants])
    assert (harmed, unstable) == (0, 0) and near >= 0.75 * len(plants) > 10


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("name", ["controlgym_bdt1", "tinympc_crazyflie_100hz"])
def test_a_plants_own_slow_poles_are_not_taken_for_a_disturbance(shared_data, name, delay):
    (plant,) = (p for p in read_plants(shared_data / "plants.json") if p.name == name)
    runs = [run_once(plant, "auto", seed, Protocol(delay=delay)) for seed in range(3)]
    assert count(runs)[1:] == (0, 0)


@pytest.mark.parametrize("fault", [{"delay": 1}, {"sensor_noise": 0.1}, {"sensor_noise": 1}])
def test_unstable_benchmark_plants_stay_stable_under_faults_not_declared(shared_data, fault):
    path = shared_data / "plants.json"
    unstable = {p["name"] for p in json.loads(path.read_text()) if p["rho_open_loop"] > 1.001}
    plants = [plant for plant in read_plants(path) if plant.name in unstable]
    outcomes = [run_once(plant, "gauss_newton", 0, Protocol(**fault)) for plant in plants]
    assert sum(outcome is not None for outcome in outcomes) > 3
    _, harmed, unstable = count(outcomes)
    assert unstable == 0 and harmed <= 1


@pytest.mark.parametrize("states", [1e-3, 1e3, [1e-3, 1, 1e3, 1]])
@pytest.mark.parametrize("inputs", [1e-3, [1e3, 1e-3]])
def test_gauss_newton_learns_the_same_controller_in_any_units(states, inputs):
    t, s, i = STABLE, np.broadcast_to(states, 4), np.broadcast_to(inputs, 2)
    plain = t.controller(direction="gauss_newton")
    run(plain, t.plant(), 300)
    scaled = Truth(t.A * np.outer(s, 1 / s), t.B * np.outer(s, 1 / i), t.Q / s**2, t.R / i**2)
    controller = scaled.controller(direction="gauss_newton", probing_std=i)
    run(controller, scaled.plant(0.1 * s), 300)
    assert t.gap(plain.gain) < 1e-3
    assert np.allclose(controller.gain * np.outer(1 / i, s), plain.gain, rtol=0, atol=1e-6)


def test_learning_the_offset_removes_the_bias_of_the_papers_uniform_noise():
    def remaining(learn_offset, seed):
        controller = STABLE.controller(learn_offset=learn_offset, seed=seed)
        run(controller, STABLE.plant(0.1, seed, noise="uniform"), 2000)
        return STABLE.gap(controller.gain)

    assert np.median([remaining(False, s) / remaining(True, s) for s in range(3)]) > 10


STRANDED = Truth.of([[1.1, 0.3, 0.2], [0, 0.7, 0], [0.1, 0, 0.5]], [[1], [0], [0.3]])


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("noise_level", [0, 0.02])
@pytest.mark.parametrize(
    "t",
    [LAPLACIAN, replace(PENDULUM, Q=np.diag([1.0, 0])), STRANDED],
    ids=["plain", "singular Q", "uncontrollable mode"],
)
def test_awkward_plants_are_learnt_with_and_without_noise(t, noise_level, direction):
    controller = t.controller(direction=direction)
    trace = run(controller, t.plant(noise_level, initial_state=np.ones(len(t.A))), 1000)
    assert t.gap(controller.gain) < (0.01 if noise_level else 1e-6)
    assert worst_cost(t, trace) < 1.5


def test_a_mode_that_never_moves_does_not_stop_the_rest_from_being_learnt():
    controller = STRANDED.controller()
    run(controller, STRANDED.plant(noise_level=0), 300)
    assert np.allclose(controller.gain[:, [0, 2]], STRANDED.best()[:, [0, 2]], atol=1e-3)


def test_a_weight_blind_to_an_integrator_leaves_the_loop_stable():
    t = replace(CART, Q=np.diag([0.0, 1]))
    controller = CART.controller(Q=t.Q, direction="gauss_newton")
    trace = run(controller, t.plant(noise_level=0.003), 2000)
    assert max(t.radius(K) for K in trace.gains) < 1
    assert t.cost(controller.gain) < t.cost(trace.gains[0])


@pytest.mark.parametrize(
    ("parameters", "plant", "sensor", "advice"),
    [
        ({"probing_std": 0}, {}, 0, "probing_std"),
        ({"probing_std": 0.01}, {}, 0, "probing_std"),
        ({}, {"delay": 1}, 0, "input_delay"),
        ({}, {"noise_level": 0.001}, 0.3, "history"),
    ],
)
def test_when_it_holds_back_it_says_what_would_help(parameters, plant, sensor, advice):
    controller = PENDULUM.controller(**parameters)
    trace = run(controller, PENDULUM.plant(**{"noise_level": 0.02} | plant), 600, noisy(sensor))
    status = controller.status()
    assert status.phase == "holding" and advice in status.advice
    assert len(trace.gains) == 1


def test_a_slow_gradient_is_answered_with_gauss_newton():
    controller = LAPLACIAN.controller(step_size=1e-6)
    run(controller, LAPLACIAN.plant(), 200)
    assert "gauss_newton" in controller.status().advice


def test_the_whiteness_test_tells_sensor_noise_from_process_noise():
    for sensor, white in ((0, True), (0.2, False)):
        controller = LAPLACIAN.controller()
        run(controller, LAPLACIAN.plant(), 1500, noisy(sensor))
        assert controller.status().white_residuals is white


@pytest.mark.parametrize("sensor", [0, 0.01])
def test_a_robot_with_its_brakes_on_keeps_its_gain(sensor):
    controller, sense = PENDULUM.controller(forgetting=0.99), noisy(sensor)
    plant = PENDULUM.plant(noise_level=0.003)
    run(controller, plant, 400)
    held = run(controller, Truth.of(0 * plant.A, 0 * plant.B).plant(0), 2000, sense)
    assert "no effect" in controller.status().advice
    released = run(controller, plant, 400)
    assert max(PENDULUM.gap(K) for K in held.gains + released.gains) < 0.05


def test_a_slow_disturbance_neither_keeps_the_data_young_nor_passes_for_a_runaway():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        t = Truth.of(np.eye(8) + 0.01 * rng.normal(size=(8, 8)), 0.01 * rng.normal(size=(8, 2)))
        controller, plant, drift = t.controller(seed=seed), t.plant(noise_level=0), np.zeros(8)
        for _ in range(1200):
            drift = 0.95 * drift + 1e-3 * rng.normal(size=8)
            plant.state = plant.step(controller.step(plant.state)) + drift
        assert t.radius(controller.gain) < 1
        assert controller.status().outliers < 5 and not controller.status().white_residuals


def test_with_no_initial_gain_the_warm_up_lasts_until_a_gain_is_likely_to_be_stable():
    def unstable_starts(**parameters):
        controllers = [CART.controller(initial_gain=None, seed=s, **parameters) for s in range(10)]
        traces = [run(c, CART.plant(0.03, seed), 300) for seed, c in enumerate(controllers)]
        return sum(CART.radius(trace.gains[1]) >= 1 for trace in traces)

    assert unstable_starts() <= 1 < unstable_starts(warmup_samples=9)


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_rivals_the_probing_does_not_keep_a_fair_initial_gain_for_ever(seed):
    controller = CART.controller(initial_gain=[-0.3, -0.8], direction="gauss_newton", seed=seed)
    assert CART.gap(controller.gain) > 0.4
    run(controller, CART.plant(0.1, seed), 1000)
    assert CART.gap(controller.gain) < 0.02

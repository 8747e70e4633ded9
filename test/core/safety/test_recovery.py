from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CART, LAPLACIAN, STABLE, run


def glitching(at, size):
    samples = iter(range(10**9))
    return lambda x: x + size * np.eye(len(x))[0] * (next(samples) in at)


@pytest.mark.parametrize("memory", [{"forgetting": 0.98}, {"window": 80}, {}])
@pytest.mark.parametrize("signs", [[-1, 1, 1], [-1, -1, -1]])
@pytest.mark.parametrize("seed", range(2))
def test_it_recovers_from_an_actuator_that_reverses(memory, signs, seed):
    controller, plant = LAPLACIAN.controller(seed=seed, **memory), LAPLACIAN.plant(seed=seed)
    run(controller, plant, 400)
    changed = replace(LAPLACIAN, B=LAPLACIAN.B * signs)
    plant.B = changed.B
    assert changed.radius(controller.gain) > 1.5
    run(controller, plant, 30)
    assert changed.radius(controller.gain) < 1
    run(controller, plant, 570)
    assert changed.gap(controller.gain) < 0.02
    assert controller.status().plant_changes == 1


@pytest.mark.parametrize("memory", [{"forgetting": 0.98}, {"window": 80}])
def test_a_finite_memory_follows_a_plant_that_drifts(memory):
    controller, plant = LAPLACIAN.controller(**memory), LAPLACIAN.plant(noise_level=0.05)
    for strength in np.geomspace(1, 0.3, 100):
        plant.B = strength * LAPLACIAN.B
        run(controller, plant, 15)
    drifted = replace(LAPLACIAN, B=plant.B)
    assert drifted.gap(controller.gain) < drifted.gap(LAPLACIAN.best()) / 3
    assert controller.status().plant_changes == 0


def test_an_initial_gain_that_is_unstable_is_replaced():
    controller = LAPLACIAN.controller(initial_gain=0.3)
    run(controller, LAPLACIAN.plant(), 300)
    assert LAPLACIAN.gap(controller.gain) < 0.01


@pytest.mark.parametrize("size", [3, 1e6])
@pytest.mark.parametrize("at", [0, 3, 12, 40, 300])
@pytest.mark.parametrize("t", [LAPLACIAN, STABLE])
def test_one_bad_sample_does_no_harm_whenever_it_comes(t, at, size):
    controller = t.controller()
    trace = run(controller, t.plant(), 600, glitching({at}, size))
    assert max(t.cost(K) for K in trace.gains) < 1.1 * t.cost(trace.gains[0])
    assert t.gap(controller.gain) < 1e-3
    assert controller.status().noise_level == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("history", [0, 2])
def test_frequent_outliers_are_not_taken_for_a_change(history):
    controller = STABLE.controller(history=history)
    run(controller, STABLE.plant(), 1000, glitching(range(200, 1000, 20), 10))
    status = controller.status()
    assert (status.outliers, status.plant_changes) == (40, 0)
    assert status.noise_level == pytest.approx(0.1, rel=0.1)


def test_a_burst_of_bad_samples_is_outlived():
    controller = STABLE.controller()
    rng, samples = np.random.default_rng(0), iter(range(1000))

    def sense(x):
        return 100 * rng.normal(size=4) if 300 <= next(samples) < 315 else x

    trace = run(controller, STABLE.plant(), 1000, sense)
    assert max(STABLE.cost(K) for K in trace.gains) < 1.1 * STABLE.cost(trace.gains[0])
    assert controller.status().noise_level == pytest.approx(0.1, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_learning_resumes_after_a_hundred_thousand_samples_at_rest():
    controller, plant = STABLE.controller(forgetting=0.99), STABLE.plant(noise_level=0.01)
    run(controller, plant, 300)
    controller.configure(probing_std=0)
    for _ in range(2000):
        controller.step(np.zeros(4))
    controller.observe(np.zeros((100_000, 4)), np.zeros((100_000, 2)))
    assert STABLE.gap(controller.gain) < 1e-3
    controller.configure(probing_std=1)
    plant.B = 0.5 * STABLE.B
    run(controller, plant, 400)
    assert replace(STABLE, B=plant.B).gap(controller.gain) < 1e-3


def test_beyond_state_max_the_initial_gain_takes_over_until_the_plant_is_calm():
    controller, plant = CART.controller(state_max=[4, np.inf]), CART.plant(noise_level=0.003)
    first = run(controller, plant, 400).gains[0]
    learnt, samples = controller.gain, controller.status().samples_learnt
    plant.state = np.array([9.0, 0])
    while plant.state[0] > 4:
        u = controller.step(plant.state)
        assert u == pytest.approx(first @ plant.state)
        assert np.array_equal(controller.gain, first) and controller.status().phase == "fallback"
        plant.step(u)
    run(controller, plant, 1)
    assert controller.gain is first and controller.status().samples_learnt == samples
    assert run(controller, plant, 800).gains[1] is learnt
    assert controller.status().samples_learnt == samples + 800

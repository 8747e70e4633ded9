import numpy as np
import pytest

from deepo_ros import Controller
from deepo_ros.sim.plant import LinearPlant

ZERO = np.zeros((2, 2))


def noise(count=4000, **options):
    plant = LinearPlant(ZERO, ZERO, **options)
    return np.array([plant.step(np.zeros(2)) for _ in range(count)])


def test_a_step_is_a_x_plus_b_u():
    A, B = np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([[5.0], [6.0]])
    plant = LinearPlant(A, B, initial_state=np.array([1.0, -1.0]))
    assert plant.step(np.array([2.0])).tolist() == [9.0, 11.0]


def test_a_delayed_command_acts_late_even_if_its_array_is_reused():
    plant, command, states = LinearPlant(np.zeros((1, 1)), np.eye(1), delay=2), np.zeros(1), []
    for _ in range(4):
        command += 1
        states.append(plant.step(command)[0])
    assert states == [0, 0, 1, 2]


def test_gaussian_noise_has_each_state_s_level_as_its_deviation():
    w = noise(noise_level=np.array([0.1, 2.0]), seed=0)
    assert w.std(axis=0) == pytest.approx([0.1, 2.0], rel=0.05)
    assert (np.abs(w.mean(axis=0)) < [0.01, 0.2]).all()


def test_uniform_noise_fills_zero_to_the_level():
    w = noise(noise_level=0.1, noise="uniform", seed=0)
    assert 0 <= w.min() < 0.001
    assert 0.099 < w.max() <= 0.1
    assert w.mean() == pytest.approx(0.05, rel=0.05)


def test_a_seed_repeats_the_noise_and_another_does_not():
    first, again, other = (noise(10, noise_level=1.0, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.isin(other, first).any()


@pytest.mark.parametrize("seed", [0, 7])
def test_noise_is_independent_of_probing_with_the_same_seed(seed):
    controller = Controller(state_dim=2, input_dim=2, probing_std=1, seed=seed, learning=False)
    probing = np.array([controller.step(np.zeros(2)) for _ in range(1000)])
    w = noise(1000, noise_level=1.0, seed=seed)
    assert abs(np.corrcoef(probing.ravel(), w.ravel())[0, 1]) < 0.1

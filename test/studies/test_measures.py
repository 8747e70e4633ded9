import math

import numpy as np
import pytest

from deepo_ros.studies.measures import (
    average_regret,
    excitation_level,
    finite_horizon_cost,
    snr_db,
)


def test_the_excitation_of_an_impulse_matches_its_hankel_matrix():
    # The Hankel matrix of order 3 is 2 times a permutation.
    u = np.array([[0.0], [0], [2], [0], [0]])
    assert excitation_level(u, state_dim=2) == pytest.approx(2 / math.sqrt(5 * 3))


def test_white_noise_excites_by_its_deviation_over_the_root_of_the_order():
    u = np.random.default_rng(0).standard_normal((50_000, 2)) * [3, 5]
    assert excitation_level(u, state_dim=3) == pytest.approx(3 / 2, rel=0.02)


def test_one_sinusoid_excites_order_two_and_no_more():
    u = np.sin(np.arange(200.0))[:, None]
    assert excitation_level(u, state_dim=1) > 0.1
    assert excitation_level(u, state_dim=2) < 1e-12


@pytest.mark.parametrize("samples", [1, 3, 13])
def test_too_few_samples_have_no_excitation(samples):
    assert excitation_level(np.random.default_rng(0).standard_normal((samples, 2)), 4) == 0


def test_snr_is_the_weakest_signal_over_the_strongest_noise():
    u, x, w = np.array([[[5.0], [0]], [[0], [70]], [[0.03], [0.04]]])
    assert snr_db(x, u, w) == pytest.approx(20)
    assert snr_db(x, u, 0 * w) == math.inf
    assert snr_db(x[:1], u[:1], w[:1]) == -math.inf


def test_regret_is_the_running_mean_of_the_excess_cost():
    np.testing.assert_allclose(average_regret(np.array([7.0, 3, 2]), 2), [5, 3, 2])


def test_the_finite_horizon_cost_adds_up_the_weighted_squares():
    x, u = np.array([[1.0, 2], [0, -1]]), np.array([[3.0], [1]])
    Q, R = np.array([[2.0, 1], [1, 3]]), np.array([[0.5]])
    np.testing.assert_allclose(finite_horizon_cost(x, u, Q, R), [22.5, 26])

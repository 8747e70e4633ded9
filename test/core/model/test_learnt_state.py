import numpy as np
import pytest
from arx_truth import WEIGHTS, cost, logged, nested, optimal, rows, signals

from deepo_ros.core.model.learnt_state import learn_state

HISTORY = 6


def learnt(integrators=(), limit=None):
    data = nested(*logged(), HISTORY, integrators=integrators)
    model = data.model(HISTORY)
    return model, *learn_state(model, data.covariances(HISTORY), WEIGHTS, limit)


@pytest.mark.parametrize("integrators", [(), (1,)])
def test_a_state_as_small_as_the_plants_gives_the_optimum_of_the_whole_history(integrators):
    model, state, K = learnt(integrators)
    assert state.layout.n == 4 and model.layout.signals == 26
    assert cost(model, K @ state.T) < 1.03 * cost(model, optimal(model))


def test_the_state_begins_with_the_error_and_ends_with_the_integrators():
    _, state, _ = learnt((1,))
    z = np.random.default_rng(0).normal(size=state.history.columns)
    assert (state.T @ z)[[0, 1, -1]] == pytest.approx(z[[0, 1, -1]])
    assert np.allclose(state.T @ state.inverse, np.eye(len(state.T)))


def test_its_covariances_are_those_of_the_states_transitions():
    (y, u), state = logged(), learnt()[1]
    x = np.array([state.T @ signals(y, u, t, HISTORY) for t in range(20, len(y))])
    transitions = np.c_[np.ones(len(x) - 1), x[:-1], u[20:-1], x[1:]]
    assert np.allclose(rows(y, u, HISTORY) @ state.rows, transitions)
    products = state.data.factor.T @ state.data.factor
    assert np.allclose(products, transitions.T @ transitions, rtol=1e-4, atol=0.1)


def test_a_limit_keeps_more_directions_only_if_it_binds():
    sizes = [learnt(limit=limit)[1].layout.n for limit in (None, 100, 1.1)]
    assert sizes[0] == sizes[1] < sizes[2]

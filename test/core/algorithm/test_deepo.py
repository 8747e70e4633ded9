import pickle
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CART, LAPLACIAN, STABLE, Truth
from scipy.linalg import solve_discrete_lyapunov

from deepo_ros import DeePO, DeePOError, ExcitationError, StabilizationError

VIOLENT = Truth.of([[3, 1], [0, -2]], [[0.2], [1]])
DIRECTIONS = ["gradient", "gauss_newton"]


def covariances(x, u, x_next):
    D0 = np.hstack([u, x]).T
    return [part.T @ D0.T / len(x) for part in (u, x, x_next)]


def cost_in_V(t, U0, X1, V):
    return solve_discrete_lyapunov((X1 @ V).T, t.Q + V.T @ U0.T @ t.R @ U0 @ V).trace()


def literal_step(t, K, eta, data):
    U0, X0, X1 = covariances(*data)
    V = np.linalg.inv(np.vstack([U0, X0])) @ np.vstack([K, np.eye(len(X0))])
    P = solve_discrete_lyapunov((X1 @ V).T, t.Q + V.T @ U0.T @ t.R @ U0 @ V)
    Sigma = solve_discrete_lyapunov(X1 @ V, np.eye(len(X0)))
    gradient = 2 * (U0.T @ t.R @ U0 + X1.T @ P @ X1) @ V @ Sigma
    return U0 @ (V - eta * (np.eye(len(V)) - np.linalg.pinv(X0) @ X0) @ gradient)


def learn(learner, plant, samples, seed=0):
    """Yield each closed-loop transition after the learner has updated on it."""
    rng = np.random.default_rng(seed)
    for _ in range(samples):
        x = plant.state
        u = learner.gain @ x + rng.normal(size=len(learner.gain))
        transition = x, u, plant.step(u)
        learner.update(*transition)
        yield transition


def grown(data, transition):
    return [np.vstack(pair) for pair in zip(data, transition, strict=True)]


@pytest.mark.parametrize("t", [STABLE, LAPLACIAN])
def test_a_fixed_step_is_the_papers_algorithm(t):
    K, data = t.best(effort=3), t.transitions(20)
    learner = DeePO(t.Q, t.R, K, step_size=0.01)
    learner.observe(*data)
    for transition in learn(learner, t.plant(), 400):
        data = grown(data, transition)
        K = literal_step(t, K, 0.01, data)
        assert np.abs(learner.gain - K).max() < 1e-8
    assert t.gap(K) < 1e-3


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("t", [STABLE, LAPLACIAN, CART, VIOLENT])
def test_solve_is_least_squares_plus_riccati(t, direction):
    data = t.transitions(30, noise_level=0.05)
    learner = DeePO(t.Q, t.R, direction=direction)
    learner.observe(*data)
    assert abs(t.fitted(*data).gap(learner.solve())) < 1e-8
    assert learner.cost == pytest.approx(t.fitted(*data).cost(learner.gain), rel=1e-8)


def test_solve_works_on_one_diverging_open_loop_run():
    plant, learner = VIOLENT.plant(noise_level=1e-3), DeePO(VIOLENT.Q, VIOLENT.R)
    for u in np.random.default_rng(0).normal(size=(20, 1)):
        learner.observe(plant.state, u, plant.step(u))
    assert np.abs(plant.state).max() > 1e7
    assert VIOLENT.gap(learner.solve()) < 1e-2


def test_the_gradient_agrees_with_finite_differences():
    data = STABLE.transitions(30)
    learner = DeePO(STABLE.Q, STABLE.R, STABLE.best(effort=100))
    learner.observe(*data)
    U0, X0, X1 = covariances(*data)
    V = learner.V
    assert np.allclose(learner.Phi, np.vstack([U0, X0]))
    assert np.allclose(np.vstack([U0, X0]) @ V, np.vstack([learner.gain, np.eye(4)]))
    for index in np.ndindex(V.shape):
        h = np.zeros_like(V)
        h[index] = 1e-6
        slope = (cost_in_V(STABLE, U0, X1, V + h) - cost_in_V(STABLE, U0, X1, V - h)) / 2e-6
        assert learner.gradient()[index] == pytest.approx(slope, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("step_size", ["auto", 0.3, 1e12, 1e100])
@pytest.mark.parametrize("t", [LAPLACIAN, CART])
def test_no_step_raises_the_cost_on_the_data(t, step_size, direction):
    data = t.transitions(20, noise_level=0.01)
    learner = DeePO(t.Q, t.R, t.best(effort=100), step_size, direction)
    learner.observe(*data)
    K = learner.gain
    for transition in learn(learner, t.plant(noise_level=0.01), 150):
        data = grown(data, transition)
        model = t.fitted(*data)
        assert model.cost(learner.gain) <= model.cost(K) * (1 + 1e-9)
        K = learner.gain
    assert t.gap(K) < 0.01


@pytest.mark.parametrize(("forgetting", "window"), [(0.9, 0), (1, 25), (0.95, 40)])
def test_a_finite_memory_weighs_the_data_as_it_says(forgetting, window):
    data = STABLE.transitions(100, noise_level=0.5)
    learner = DeePO(STABLE.Q, STABLE.R, forgetting=forgetting, window=window)
    for transition in zip(*data, strict=True):
        learner.update(*transition)
    age = np.arange(100)[::-1]
    model = STABLE.fitted(*data, weights=forgetting**age * (age < (window or 100)))
    assert np.allclose(learner.solve(), model.best(), atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("memory", [{"forgetting": 0.99}, {"window": 100}])
@pytest.mark.parametrize("command", [0.0, 2.0], ids=["at rest", "saturated"])
def test_a_long_standstill_winds_nothing_up(memory, command):
    t = STABLE
    learner = DeePO(t.Q, t.R, **memory)
    learner.observe(*t.transitions(200, noise_level=0.01))
    u = np.full((100_000, 2), command)
    x = np.linalg.solve(np.eye(4) - t.A, t.B @ u.T).T
    learner.observe(x, u, x)
    assert t.gap(learner.solve()) < 1e-3
    changed = replace(t, B=-t.B)
    for transition in zip(*changed.transitions(1200, noise_level=0.01), strict=True):
        learner.update(*transition)
    assert changed.gap(learner.gain) < 1e-3


@pytest.mark.filterwarnings("error")
def test_forgetting_keeps_what_it_knew_of_an_input_that_is_no_longer_probed():
    t = LAPLACIAN
    learner = DeePO(t.Q, t.R, forgetting=0.9)
    learner.observe(*t.transitions(100, noise_level=1e-3))
    x, u, x_next = t.transitions(20_000, noise_level=0, seed=1)
    for transition in zip(x, u * [1, 1, 0], x_next - u * [0, 0, 1], strict=True):
        learner.observe(*transition)
    assert t.gap(learner.solve()) < 1e-3


def test_memory_does_not_grow_with_the_samples():
    learner = DeePO(STABLE.Q, STABLE.R)
    sizes = []
    for count in (100, 10_000):
        learner.observe(*STABLE.transitions(count))
        learner.solve()
        sizes.append(len(pickle.dumps(learner)))
    assert sizes[1] <= sizes[0] + 100


def test_too_little_excitation_is_reported_as_that():
    x, u, x_next = STABLE.transitions(50)
    K = STABLE.best(effort=100)
    for data in [(x[:5], u[:5], x_next[:5]), (x, x @ K.T, x_next), (x * [1, 1, 1, 0], u, x_next)]:
        learner = DeePO(STABLE.Q, STABLE.R, K)
        assert np.array_equal(learner.update(*data), K)
        assert "too little excitation" in learner.problem
        with pytest.raises(ExcitationError, match="probing"):
            learner.solve()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("turned", [False, True])
def test_data_that_no_gain_stabilises_is_reported_as_that(seed, turned):
    T = np.array([[0.6, -0.8], [0.8, 0.6]]) if turned else np.eye(2)
    t = Truth.of(T @ np.diag([1.5, 0.5]) @ T.T, T @ [[0], [1]])
    learner = DeePO(t.Q, t.R)
    assert not learner.update(*t.transitions(30, noise_level=0, seed=seed)).any()
    assert "no gain stabilises" in learner.problem
    with pytest.raises(StabilizationError, match="no gain stabilises"):
        learner.solve()


def test_sizes_come_from_the_weights_or_the_gain():
    assert DeePO([1, 2, 3], 1).gain.shape == (1, 3)
    assert DeePO(1, 1, gain=np.zeros((2, 4))).gain.shape == (2, 4)
    scalar = DeePO(1, 1)
    scalar.observe([1, 0, 1], [0, 1, 1], [1, 1, 2])
    assert scalar.solve()[0, 0] == pytest.approx(-2 / (1 + 5**0.5))


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (([1, 2, 3], [1], [1, 2]), "x must have 2 entries"),
        (([1, 2], [np.nan], [1, 2]), "u must be finite"),
        (([1, 2], [1], [[1, 2], [3, np.inf]]), "row 1 of x_next must be finite"),
        (([1, 2], [1], [[1, 2], [3, 4]]), "as many rows"),
        (([1, "a"], [1], [1, 2]), "x must be an array of numbers"),
    ],
)
def test_a_bad_transition_is_refused_and_leaves_no_trace(transition, message):
    learner = DeePO(CART.Q, CART.R)
    with pytest.raises(DeePOError, match=message):
        learner.update(*transition)
    assert not learner.Phi.any()

"""A plant with sensors and its LQG, against hand-written physics and python-control."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import cont2discrete

from deepo_ros import DeePOError
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.replay import replay
from deepo_ros.sim.simulation import Simulation

PERIOD, LAG, GUST, GUST_TIME, STEP, NOISE, FILTER = 0.1, 0.15, 0.5, 0.3, 0.02, 0.01, 0.2
Q, R = np.diag([9.0, 1.0]), 0.5
# A mass on a damper, with an encoder whose filtered difference stands in for its speed.
MASS = {
    "state_dim": 2, "input_dim": 1, "Q": Q, "R": R, "seed": 0, "period": PERIOD,
    "continuous": True, "A": [0, 1, 0, -1], "B": [0, 2], "actuator_lag": LAG, "actuator_delay": 1,
    "disturbance_std": GUST, "disturbance_time": GUST_TIME,
    "sensor_noise": NOISE, "sensor_resolution": STEP, "rate_of": [-1, 0], "rate_filter": FILTER,
}  # fmt: skip
RUNS = 4000
KEPT = np.exp(-PERIOD / GUST_TIME)


def simulation(**changes):
    return Simulation(PlantSettings.read(MASS | changes))


def sampled_mass():
    """Return A and B of position, speed and force, whose inputs are the command and the gust."""
    A = np.array([[0, 1, 0], [0, -1, 2], [0, 0, -1 / LAG]])
    B = np.array([[0, 0], [0, 2], [1 / LAG, 0]])
    return cont2discrete((A, B, np.eye(3), np.zeros((3, 2))), PERIOD)[:2]


def simulated_cost(control, integral_weight):
    """The mean cost over many runs at once, with real rounding."""
    (A, B), rng = sampled_mass(), np.random.default_rng(0)
    x, (gust, reading, rate, total, acting), costs = np.zeros((3, RUNS)), np.zeros((5, RUNS)), []
    for _ in range(250):
        new = STEP * np.round((x[0] + NOISE * rng.standard_normal(RUNS)) / STEP)
        rate = rate + PERIOD / (PERIOD + FILTER) * ((new - reading) / PERIOD - rate)
        u = control(np.array([new, rate]), [total] if integral_weight else [])
        costs.append(np.mean(Q.diagonal() @ x[:2] ** 2 + R * u**2 + integral_weight * total**2))
        x = A @ x + B @ np.array([acting, gust])
        gust = KEPT * gust + GUST * np.sqrt(1 - KEPT**2) * rng.standard_normal(RUNS)
        reading, acting, total = new, u, total + new
    return np.mean(costs[120:])


@pytest.mark.parametrize(
    ("K", "history", "integral_weight"),
    [
        ([-0.6, -0.4], 0, 0),
        ([-1.0, -0.9, 0.2, 0.3, -0.1, 0.1, -0.3, 0.1], 2, 0),
        ([-0.8, -0.9, 0.1, 0.2, -0.2, -0.02], 1, 0.02),
    ],
)
def test_the_cost_of_a_gain_is_that_of_a_long_simulation(K, history, integral_weight):
    optimum = simulation(integral_weight=[integral_weight, 0]).optimum
    past, commands = [np.zeros((2, RUNS))] * history, [np.zeros(RUNS)] * history

    def control(y, sums):
        u = K @ np.vstack([y, *past, *commands, *sums])
        past[:], commands[:] = [y, *past][:history], [u, *commands][:history]
        return u

    expected = simulated_cost(control, integral_weight)
    assert optimum.cost(np.array([K])) == pytest.approx(expected, rel=0.02)
    assert optimum.least < 0.8 * expected


def test_the_least_cost_is_that_of_python_control_s_lqr_and_kalman_filter():
    control = pytest.importorskip("control", reason="it comes with the `benchmark` extra")
    # Position, speed, force, the command on its way, and the gust.
    A, B, C = np.zeros((5, 5)), np.eye(5, 1, -3), np.eye(1, 5)
    A[:3], A[4, 4] = np.hstack(sampled_mass()), KEPT
    W, V = np.diag([0, 0, 0, 0, GUST**2 * (1 - KEPT**2)]), NOISE**2 + STEP**2 / 12
    K, P, _ = control.dlqr(A, B, np.diag([*Q.diagonal(), 0, 0, 0]), R)
    _, S, _ = control.dlqe(A, np.eye(5), C, W, V)
    S = S - S @ C.T @ C @ S / (S[0, 0] + V)
    expected = np.trace(P @ W) + np.trace(K.T @ (R + B.T @ P @ B) @ K @ S)
    assert simulation().optimum.least == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("integral_weight", [0, 0.02])
def test_the_lqg_attains_the_least_cost_in_a_long_simulation(integral_weight):
    optimum = simulation(integral_weight=[integral_weight, 0]).optimum
    memory = np.zeros((len(optimum.controller.A), RUNS))

    def control(y, sums):
        memory[:], u = optimum.controller.step(memory, np.vstack([y, *sums]))
        return u[0]

    assert simulated_cost(control, integral_weight) == pytest.approx(optimum.least, rel=0.02)


def test_a_replay_on_the_simulated_plant_costs_what_was_predicted():
    # Gusts that do not last make one short run enough.
    run = simulation(disturbance_time=0)
    truths, commands = replay(run.settings, run.optimum.controller, 10000)
    cost = np.mean(truths**2 @ Q.diagonal() + R * commands[:, 0] ** 2)
    assert cost == pytest.approx(run.optimum.least, rel=0.1)


@pytest.mark.parametrize("integral_weight", [0, [0.05, 0]])
def test_with_exact_sensors_the_lqg_is_the_lqr(integral_weight):
    plant = {"state_dim": 2, "input_dim": 1, "A": [1.05, 0.2, 0, 0.9], "B": [0.1, 0.5]}
    plant |= {"actuator_delay": 2, "integral_weight": integral_weight, "noise_level": 1}
    lqr, lqg = (Simulation(PlantSettings.read(plant | C)).optimum for C in ({}, {"C": 1}))
    assert lqg.least == pytest.approx(lqr.least, rel=1e-6)


def test_a_wide_gain_of_several_inputs_costs_what_its_whole_past_does():
    rng, (n, m, history) = np.random.default_rng(0), (3, 2, 4)
    A, B, C = 0.2 * rng.normal(size=(5, 5)), rng.normal(size=(5, m)), rng.normal(size=(n, 5))
    K = 0.01 * rng.normal(size=(m, n + (n + m) * history + m))
    given = {"state_dim": n, "input_dim": m, "A": A, "B": B, "C": C, "noise_level": 1}
    optimum = Simulation(PlantSettings.read(given | {"input_delay": 1})).optimum

    x, past, commands = np.split(np.eye(5 + K.shape[1] - n), [5, 5 + n * history])
    u = K @ np.vstack([C @ x, past, commands])
    F = np.vstack([A @ x + B @ commands[:m], C @ x, past[:-n], u, commands[:-m]])
    S = solve_discrete_lyapunov(F, x.T @ x)
    assert optimum.cost(K) == pytest.approx(np.trace((x.T @ C.T @ C @ x + u.T @ u) @ S))


def test_the_sensors_give_whole_counts_and_their_filtered_difference():
    run = simulation(initial_state=[1.003, 0])
    errors, last = [], run.state
    assert last[1] == pytest.approx(0)
    for _ in range(2000):
        run.step(-0.5 * run.truth[:1])
        (reading, rate), share = run.state, PERIOD / (PERIOD + FILTER)
        assert reading / STEP == pytest.approx(round(reading / STEP))
        assert rate == pytest.approx((1 - share) * last[1] + share * (reading - last[0]) / PERIOD)
        errors.append(reading - run.truth[0])
        last = run.state
    assert np.var(errors) == pytest.approx(NOISE**2 + STEP**2 / 12, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"C": [1, 0, 0]}, r"C: expected 2 row\(s\) of equal length"),
        ({"C": [1, 0, 0, 0, 1, 0]}, "A: expected a 3 x 3 matrix"),
        ({"E": [0, 0, 1, 1], "disturbance_std": [1, 2, 3]}, "disturbance_std: .* a list of 2"),
        ({"rate_of": [1, 0]}, "rate_of: measurement 0 is the rate of 1, which is a rate"),
        ({"rate_of": [-1, 2]}, "rate_of: must be at most 1"),
        ({"continuous": False}, "actuator_lag: needs continuous: true"),
        ({"noise": "uniform"}, "disturbance_std: needs noise: gaussian"),
        ({"disturbance_std": 0}, "nothing disturbs this plant"),
        ({"A": 1e6}, "A: the state overflows within one period"),
        ({"A": [1, 1, 0, -1], "C": [0, 1, 0, 1]}, "unstable mode that no sensor sees"),
    ],
)
def test_bad_sensors_are_refused_with_the_cause(changes, message):
    with pytest.raises(DeePOError, match=message):
        simulation(**changes)

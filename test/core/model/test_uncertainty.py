import numpy as np
import pytest
from arx_truth import WEIGHTS, fitted, nested, optimal, radius, rows

from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.excitation import assess_excitation
from deepo_ros.core.model.uncertainty import (
    has_slow_disturbance,
    is_robustly_stable,
    small_gain_test,
    sure_growth,
    uncontrollable_state,
)

FAINT = {"samples": 200, "drive": 0.2}


def plausible(model, count):
    """Draw coefficients from the distribution of the estimate."""
    fit, rng = model.fit, np.random.default_rng(0)
    errors = rng.normal(size=(count, *fit.theta.shape))
    return fit.theta + fit.inverse_root @ errors @ fit.error_root()


def first_order(A, B, samples, feedback=0.0):
    """Return the model of y+ = Ay + Bu + noise, under a feedback and probing."""
    rng, A, B = np.random.default_rng(1), np.array(A), np.array(B)
    y, u = np.zeros((samples, 2)), rng.normal(size=(samples, 2))
    for t in range(samples - 1):
        u[t] += feedback * y[t]
        y[t + 1] = A @ y[t] + B @ u[t] + 0.1 * rng.normal(size=2)
    return nested(y, u, 1).model(0), rows(y, u, 0)


def under_load(lasting, seed, samples=1000, delay=0, sensor=0.0):
    """Return the model of a slow plant whose load keeps this share of itself at each sample."""
    rng = np.random.default_rng(seed)
    y, u, load = np.zeros((samples, 2)), rng.normal(size=(samples, 2)), np.zeros(2)
    for t in range(1, samples - 1):
        load = lasting * load + 0.1 * rng.normal(size=2)
        y[t + 1] = 0.995 * y[t] + u[t - delay] + load
    return nested(y + sensor * rng.normal(size=y.shape), u, 4).model(4)


def test_the_standard_errors_are_the_textbooks():
    model, data = first_order([[0.9, 0.1], [0, 0.5]], np.eye(2), 100)
    X, Y, fit = data[:, :-2], data[:, -2:], model.fit
    residuals = Y - X @ np.linalg.lstsq(X, Y, rcond=None)[0]
    assert np.allclose(fit.inverse_root @ fit.inverse_root.T, np.linalg.inv(X.T @ X)[1:, 1:])
    noise = residuals.T @ residuals / (len(X) - 5)
    assert fit.error_root().T @ fit.error_root() == pytest.approx(noise, rel=1e-3)


def test_a_gain_that_is_called_robust_is_stable_on_the_plants_that_the_data_allows():
    model, verdicts = fitted(**FAINT), []
    plants = plausible(model, 200)
    for effort in np.geomspace(1e-4, 100, 7):
        K = optimal(model, effort=effort)
        unstable = np.mean([radius(model, K, theta) >= 1 for theta in plants])
        verdicts.append((is_robustly_stable(ClosedLoop(model, K, WEIGHTS), 3.0), unstable))
    assert max(unstable for robust, unstable in verdicts if robust) <= 0.01
    assert max(unstable for _, unstable in verdicts) > 0.02


def test_the_allowance_for_overfitting_falls_as_the_data_grows():
    allowances = []
    for samples in (500, 2000):
        model = fitted(samples=samples)
        K = optimal(model)
        allowances.append(small_gain_test(ClosedLoop(model, K, WEIGHTS), 3.0).overfit)
    assert allowances[1] > 0 and allowances[0] / allowances[1] == pytest.approx(4, rel=0.3)


def test_a_small_change_from_a_gain_that_has_run_passes_where_no_whole_loop_does():
    model, _ = first_order(0.5 * np.eye(2), np.eye(2), 100)
    A, B = model.system()

    def loop(*poles):
        return ClosedLoop(model, np.linalg.solve(B, np.diag(poles) - A), WEIGHTS)

    running, near, far = loop(0.995, 0.5), loop(0.995, 0.4), loop(0.998, -0.99)
    assert not small_gain_test(running, 3.0).is_safe and not small_gain_test(near, 3.0).is_safe
    assert small_gain_test(near, 3.0, [running]).is_safe
    assert not small_gain_test(far, 3.0, [running]).is_safe
    assert not small_gain_test(near, 3.0, [loop(1.001, 0.4)]).is_safe


def test_a_loop_is_robust_only_within_a_radius_that_holds_its_poles():
    model = fitted()
    loop = ClosedLoop(model, K := optimal(model, effort=100), WEIGHTS)
    assert is_robustly_stable(loop, 3.0, (1 + radius(model, K)) / 2)
    assert not is_robustly_stable(loop, 3.0, radius(model, K) + 1e-4)
    assert not is_robustly_stable(ClosedLoop(model, np.eye(2), WEIGHTS), 3.0)


def test_growth_is_sure_only_beyond_the_standard_errors():
    model, _ = first_order(0.5 * np.eye(2), np.eye(2), 100)
    A, B = model.system()
    for pole, expected in ((0.9, 1), (1.002, 1), (1.5, 1.5)):
        K = np.linalg.solve(B, np.diag([pole, 0]) - A)
        assert sure_growth(ClosedLoop(model, K, WEIGHTS), 2.0) == pytest.approx(expected)


def test_the_most_doubtful_frequency_is_that_of_a_lightly_damped_pole():
    model, _ = first_order(0.5 * np.eye(2), np.eye(2), 100)
    (A, B), c, s = model.system(), np.cos(1.3), np.sin(1.3)
    K = np.linalg.solve(B, 0.98 * np.array([[c, -s], [s, c]]) - A)
    verdict = small_gain_test(ClosedLoop(model, K, WEIGHTS), 3.0)
    assert verdict.frequency == pytest.approx(1.3, abs=0.03)


@pytest.mark.parametrize(("reach", "stuck"), [(0, 1), (0.5, None)])
def test_a_growing_state_is_named_only_if_no_command_moves_it(reach, stuck):
    model, _ = first_order(np.diag([0.5, 1.03]), np.diag([1, reach]), 200, feedback=-0.3)
    assert uncontrollable_state(ClosedLoop(model, np.zeros((2, 2)), WEIGHTS), 4.0) == stuck


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("lasting", "delay", "sensor", "is_found"),
    [(0.99, 0, 0.0, True), (0.99, 1, 0.01, True), (0.0, 1, 0.0, False), (0.0, 1, 0.3, False)],
)
def test_a_lasting_disturbance_is_told_from_a_slow_plant(lasting, delay, sensor, is_found, seed):
    model = under_load(lasting, seed, delay=delay, sensor=sensor)
    assert has_slow_disturbance(model) is is_found
    loop = ClosedLoop(model, -0.01 * np.eye(2), WEIGHTS._replace(integral=np.zeros(2)))
    held_back, final = (assess_excitation(loop, each).power.sum() for each in (False, True))
    assert bool(held_back < final) is is_found


def test_under_a_slow_disturbance_more_data_makes_a_change_easier_to_pass():
    def bound(seed, samples):
        model, weights = under_load(0.997, seed, samples), WEIGHTS._replace(integral=np.zeros(2))
        soft, stiff = (ClosedLoop(model, -k * np.eye(2), weights) for k in (0.01, 0.3))
        return small_gain_test(stiff, 3.0, [soft]).bound

    short, long = (np.median([bound(seed, size) for seed in range(5)]) for size in (600, 6000))
    assert long < 0.8 * short

import re
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from progress import run_until
from ros_support import LATCHED
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov

from deepo_ros import Controller
from deepo_ros.nodes.controller.parameters import control_part

pytest.importorskip("mujoco", reason="the cart-pole needs mujoco, from the `test` extra")
pytestmark = pytest.mark.ros

YAML = Path(__file__).parents[2] / "examples" / "cartpole" / "cartpole.yaml"
Q, R = np.diag([10.0, 10.0, 1.0, 1.0, 0.0]), np.array([[0.1]])
C = np.eye(4, 5)
GAP = "optimality gap"
ROUNDING = np.diag(np.outer([1, 50], [1e-4, 2 * np.pi / 4096]).ravel() ** 2 / 12)


def textbook_model():
    """The upright cart-pole from its equations of motion; the fifth state is the late force."""
    cart, pole, centre = 1.0, 0.2, 0.3
    inertia = pole * (0.616**2 / 12 + centre**2)  # the capsule's round ends lengthen the pole
    mass = np.array([[cart + pole, pole * centre], [pole * centre, inertia]])
    forces = np.array([[0, 0, -0.5, 0, 1], [0, pole * 9.81 * centre, 0, -0.002, 0]])
    A = expm(0.02 * np.vstack([np.eye(2, 5, 2), np.linalg.solve(mass, forces), np.zeros(5)]))
    A[4] = 0
    return A, np.eye(5, 1, -4)


def lqg_cost():
    A, B = textbook_model()
    P, S = solve_discrete_are(A, B, Q, R), solve_discrete_are(A.T, C.T, push(), ROUNDING)
    S -= S @ C.T @ np.linalg.solve(C @ S @ C.T + ROUNDING, C @ S)
    return np.trace(P @ push() + A.T @ P @ B @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) @ S)


def push():
    """A random 0.2 N moves the cart as the late force does."""
    effect = 0.2 * textbook_model()[0][:, 4]
    return np.outer(effect, effect)


def gap(gain):
    """The gap to the LQG, from the covariance of the state, the rounding and the whole history."""
    (A, B), history = textbook_model(), (len(gain) - 4) // 5
    x, error, past, commands = np.split(np.eye(9 + 5 * history), [5, 9, 9 + 4 * history])
    measured = np.vstack([C @ x + error, past])
    u = np.array([gain]) @ np.vstack([measured, commands])
    F = np.vstack([A @ x + B @ u, 0 * error, measured[:-4], np.vstack([u, commands])[:-1]])
    assert np.abs(np.linalg.eigvals(F)).max() < 1
    S = solve_discrete_lyapunov(F, x.T @ push() @ x + error.T @ ROUNDING @ error)
    return np.trace((x.T @ Q @ x + u.T @ R @ u) @ S) / lqg_cost() - 1


def parameters():
    sections = [section["ros__parameters"] for section in yaml.safe_load(YAML.read_text()).values()]
    return control_part(sections[0] | sections[1])


def test_the_simulator_has_the_textbook_s_physics_with_a_delay_a_limit_and_steps():
    from examples.cartpole.physics import ENCODER_STEPS, CartPole

    A, _ = textbook_model()
    assert np.hstack(CartPole(0).linearise()) == pytest.approx(A[:4], rel=1e-3, abs=1e-8)
    idle, limit, beyond = CartPole(0), CartPole(0), CartPole(0)
    for late in (True, False):
        for cartpole, force in ((idle, 0), (limit, 10), (beyond, 1000)):
            cartpole.step(force)
        assert np.array_equal(idle.measure(), limit.measure()) == late
        assert np.array_equal(beyond.measure(), limit.measure())
    counts = limit.measure()[0] / ENCODER_STEPS
    assert counts == pytest.approx(counts.round())


def test_the_initial_gain_is_stable_but_poor():
    assert gap(parameters()["initial_gain"]) > 1


@pytest.mark.parametrize("seed", range(1, 3))
def test_it_balances_throughout_and_ends_within_5_percent_of_the_lqg(seed):
    from examples.cartpole.physics import CartPole

    cartpole, controller = CartPole(seed), Controller(**parameters(), seed=seed)
    for _ in range(4000):
        position, speed = cartpole.measure()
        assert abs(position[0]) < 1.2 and abs(position[1]) < 0.25
        cartpole.step(controller.step([*position, *speed])[0])
    assert gap(controller.gain[0]) < 0.05


def test_it_does_so_over_ros_too_with_the_true_gap_logged_and_resumes_after_a_kill(rig, tmp_path):
    arguments = ("-p", f"checkpoint:={tmp_path / 'cartpole.json'}", "-p", "seed:=5")
    cartpole = rig.start("examples.cartpole", YAML, "-p", "seed:=5")
    first = rig.controller(YAML, *arguments, "-p", "checkpoint_period:=0.05")
    run_until(rig, cartpole, GAP, lambda: f"80 s: {GAP}" in cartpole.log)
    assert first.trigger("save").success
    assert first.process.stop(signal.SIGKILL) == -signal.SIGKILL

    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    second = rig.controller(YAML, *arguments)
    assert int(re.search(r"Resumed (\d+)", second.logged("Resumed"))[1]) > 3900
    reports = cartpole.log.count(GAP)
    run_until(rig, cartpole, GAP, lambda: cartpole.log.count(GAP) > reports + 2)
    # The simulator ends with an error at the first sample that is out of balance.
    assert cartpole.stop() == 0
    reached = [gap(gain.data) for gain in rig.until(lambda: gains)]
    logged = float(re.findall(rf"{GAP} (\S+)", cartpole.log)[-1])
    assert max(reached) < 0.05 and logged == pytest.approx(reached[-1], abs=0.005)

import re
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from ros_support import LATCHED
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov

pytest.importorskip("mujoco", reason="the cart-pole needs mujoco, from the `test` extra")
pytestmark = pytest.mark.ros

YAML = Path(__file__).parents[2] / "examples" / "cartpole" / "cartpole.yaml"
Q, R = np.diag([10.0, 10.0, 1.0, 1.0, 0.0]), np.array([[0.1]])


def textbook_model():
    """The upright cart-pole from its equations of motion; the fifth state is the late force."""
    cart, pole, centre = 1.0, 0.2, 0.3
    inertia = pole * (0.616**2 / 12 + centre**2)  # the capsule's round ends lengthen the pole
    mass = np.array([[cart + pole, pole * centre], [pole * centre, inertia]])
    forces = np.array([[0, 0, -0.5, 0, 1], [0, pole * 9.81 * centre, 0, -0.002, 0]])
    A = expm(0.02 * np.vstack([np.eye(2, 5, 2), np.linalg.solve(mass, forces), np.zeros(5)]))
    A[4] = 0
    return A, np.eye(5, 1, -4)


def gap(gain):
    (A, B), K = textbook_model(), np.array([gain])
    assert np.abs(np.linalg.eigvals(A + B @ K)).max() < 1
    cost = solve_discrete_lyapunov((A + B @ K).T, Q + K.T @ R @ K).trace()
    return cost / solve_discrete_are(A, B, Q, R).trace() - 1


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
    parameters = yaml.safe_load(YAML.read_text())["/**/deepo_controller"]["ros__parameters"]
    assert gap([*parameters["initial_gain"], 0]) > 1


@pytest.mark.parametrize("seed", range(5))
def test_it_balances_throughout_and_ends_within_5_percent_of_the_lqr(rig, seed):
    cartpole = rig.start("examples.cartpole", YAML, "-p", f"seed:={seed}", "-p", "samples:=1000")
    rig.controller(YAML, "-p", f"seed:={seed}")
    # The simulator ends with an error at the first sample that is out of balance.
    assert cartpole.wait() == 0
    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    assert gap(rig.until(lambda: gains)[-1].data) < 0.05


def test_a_killed_controller_resumes_from_its_checkpoint(rig, tmp_path):
    arguments = ("-p", f"checkpoint:={tmp_path / 'cartpole.json'}", "-p", "seed:=5")
    cartpole = rig.start("examples.cartpole", YAML, "-p", "seed:=5")
    first = rig.controller(YAML, *arguments, "-p", "checkpoint_period:=0.05")
    rig.until(lambda: "20 s: optimality gap" in cartpole.log or not cartpole.alive)
    assert first.trigger("save").success
    assert first.process.stop(signal.SIGKILL) == -signal.SIGKILL

    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    second = rig.controller(YAML, *arguments)
    assert int(re.search(r"Resumed (\d+)", second.logged("Resumed"))[1]) > 900
    reports = cartpole.log.count("optimality gap")
    rig.until(lambda: cartpole.log.count("optimality gap") > reports + 2 or not cartpole.alive)
    assert cartpole.stop() == 0
    assert max(gap(gain.data) for gain in rig.until(lambda: gains)) < 0.05

import signal
from pathlib import Path

import numpy as np
import pytest
from ros_support import LATCHED
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov
from sensor_msgs.msg import JointState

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


def gap(message):
    (A, B), K = textbook_model(), np.array([message.data])
    assert np.abs(np.linalg.eigvals(A + B @ K)).max() < 1
    cost = solve_discrete_lyapunov((A + B @ K).T, Q + K.T @ R @ K).trace()
    return cost / solve_discrete_are(A, B, Q, R).trace() - 1


def start_cartpole(rig, seed, samples=1000):
    states = rig.listen("joint_states", JointState)
    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    arguments = ("-p", f"seed:={seed}", "-p", f"samples:={samples}")
    return rig.start("examples.cartpole", YAML, *arguments), states, gains


def assert_balanced_to_the_end(rig, cartpole, states, gains):
    rig.until(lambda: not cartpole.alive, "the end of the run")
    assert cartpole.wait() == 0
    cart, pole = np.abs([state.position for state in states]).max(axis=0)
    assert cart < 1.0
    assert pole < 0.2
    assert gap(gains[-1]) < 0.05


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


@pytest.mark.parametrize("seed", range(5))
def test_it_balances_throughout_and_ends_within_5_percent_of_the_lqr(rig, seed):
    cartpole, states, gains = start_cartpole(rig, seed)
    rig.controller(YAML, "-p", f"seed:={seed}")
    assert_balanced_to_the_end(rig, cartpole, states, gains)
    assert gap(gains[0]) > 1


def test_a_killed_controller_resumes_from_its_checkpoint(rig, tmp_path):
    checkpoint = tmp_path / "cartpole.json"
    arguments = ("-p", f"checkpoint:={checkpoint}", "-p", "checkpoint_period:=0.05")
    cartpole, states, gains = start_cartpole(rig, seed=5, samples=3000)
    first = rig.controller(YAML, *arguments, "-p", "seed:=5")
    rig.until(lambda: len(states) > 500 and gap(gains[-1]) < 0.05, "a good gain")
    assert first.trigger("save").success
    assert first.process.stop(signal.SIGKILL) == -signal.SIGKILL
    assert cartpole.alive

    second = rig.controller(YAML, *arguments, "-p", "seed:=6")
    rig.spin(0.1)
    gains.clear()
    assert int(second.logged("Resumed").split("Resumed")[1].split()[0]) > 400
    assert_balanced_to_the_end(rig, cartpole, states, gains)
    assert max(map(gap, gains)) < 0.05

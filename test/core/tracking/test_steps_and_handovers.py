"""On steps, glitches and resumes, the learnt law is no worse than the user's own."""

import copy

import numpy as np
import pytest
from scipy.signal import lfilter
from small_robots import AUTO, Joint, Robot, at_rest, converged, follow, path, unlearnt

LIMITS = {name: AUTO[name] for name in ("command_min", "command_max")}
PID = {"initial_gain": (-4, -0.8, -0.04), "integral_weight": (0.04, 0)}
LAWS = pytest.mark.parametrize("law", [{}, PID], ids=["PD", "PID"])


def both(reference=path, **law):
    """Return a converged controller and the user's own law, each with a joint at rest."""
    controller, joint = converged(Joint, reference, state_max=(0.5, 3.0), **law)
    joint.state = np.zeros(2)
    controller.pause([0])
    follow(controller, joint, 300, at_rest)
    return (controller, joint), unlearnt(joint, **LIMITS, **law)


def cost(controller, joint, samples, reference):
    total = 0.0
    for row in reference(np.arange(samples)):
        error, u = joint.state - row, controller.step(joint.sense(), row)
        total += error**2 @ Joint.parameters["Q"] + Joint.parameters["R"] * u[0] ** 2
        joint.step(u)
        assert controller.status().phase != "fallback"
    return total


@LAWS
@pytest.mark.parametrize("learnt_on", [path, at_rest])
@pytest.mark.parametrize("size", [0.01, 0.2, 1.0])
def test_steps_of_any_size_cost_less_and_are_no_fault(size, learnt_on, law):
    def steps(clock):
        return np.outer(np.array([1, 0, -1, 0])[clock // 150], [size, 0])

    learnt, users = both(learnt_on, **law)
    assert cost(*learnt, 600, steps) < cost(*users, 600, steps)
    status = learnt[0].status()
    assert (status.converged, status.plant_changes) == (True, 0)


def test_a_step_rises_sooner_than_under_the_users_law():
    runs = (follow(*pair, 100, lambda clock: at_rest(clock) + [0.3, 0]) for pair in both())
    learnt, users = (np.argmax(run.errors > -0.03) for run in runs)
    assert 0 < learnt < users


@pytest.mark.parametrize("seed", range(3))
def test_what_the_users_law_makes_of_a_violent_joystick_is_no_fault_of_the_learnt_one(seed):
    stick = np.random.default_rng(seed).uniform(-2, 2, 20).repeat(40)
    angles = np.round(128 * lfilter([0.15], [1, -0.85], stick))[::2].repeat(2) / 128

    def reference(clock):
        return np.outer(angles[clock], [1, 0])

    learnt, users = both(initial_gain=(-4, -0.1), Q=(1e4, 1))
    learnt[0].configure(state_max=np.inf)
    assert cost(*learnt, 800, reference) < 1.05 * cost(*users, 800, reference)


@pytest.mark.parametrize(("off", "keeps_share"), [(0.01, True), (5.0, False), (np.nan, False)])
def test_a_new_model_that_would_bump_the_command_must_earn_its_feedforward(off, keeps_share):
    (controller, joint), _ = both()
    supervisor, accepted = controller._adaptation._supervisor, Joint.parameters["R"] ** -0.5
    controller._follower.trust(1.0)
    law = supervisor.law
    tracker = law.tracker._replace(bias=law.tracker.bias + off * accepted)
    supervisor.adopt(law._replace(loop=copy.copy(law.loop), tracker=tracker, is_fresh=False))
    u = controller.step(joint.sense(), [0, 0])
    assert abs(u[0]) < 0.2 * accepted
    assert (controller.snapshot()["feedforward_share"] > 0.9) == keeps_share


def test_the_kick_that_starts_a_fast_move_is_not_left_to_the_users_law_as_a_load():
    (controller, joint), _ = both(initial_gain=(-4, -0.1), Q=(1e4, 1))
    regulator, seen = controller._regulator, []
    for angle in lfilter([0.04], [1, -1.6, 0.64], np.full(10, 0.4)):
        joint.step(controller.step(joint.sense(), [angle, 0]))
        seen.append((regulator.weight, abs(regulator.load[0])))
    weights, loads = np.transpose(seen)
    assert weights.min() < 0.5 and loads.max() < 0.2


def test_a_jam_on_a_path_is_still_beyond_state_max():
    (controller, joint), _ = both()
    for k in range(100):
        controller.step(np.zeros(2), [0.01 * k, 0])
    assert "state_max" in controller.status().advice


@LAWS
@pytest.mark.parametrize("glitch", [{"reference": [1e3, 0]}, {"feedforward": [1e3]}], ids=str)
def test_one_wild_sample_moves_the_joint_no_further_than_under_the_users_law(glitch, law):
    worst = []
    for controller, joint in both(**law):
        joint.step(controller.step(joint.sense(), **glitch))
        worst.append(follow(controller, joint, 200, at_rest, feedforward=lambda _: [0]).worst)
    assert worst[0] < 1.5 * worst[1]


@LAWS
@pytest.mark.parametrize("away", [0.15, 0.45])
def test_control_resumes_off_target_as_gently_as_under_the_users_law(away, law):
    runs = []
    for controller, joint in both(**law):
        joint.state = np.array([away, 0])
        controller.pause([0])
        runs.append(follow(controller, joint, 200, at_rest))
    learnt, users = runs
    assert np.abs(learnt.commands).max() < 2 * np.abs(users.commands).max()
    assert learnt.rms < 1.05 * users.rms


@pytest.mark.parametrize("place", [-30.0, 1e4])
def test_a_wheel_that_resumes_at_another_count_stays_there(place):
    (controller, joint), _ = both()
    joint.state = np.array([place, 0])
    controller.pause([0])
    run = follow(controller, joint, 400, lambda clock: at_rest(clock) + [place, 0])
    assert run.worst < 0.01 and np.abs(run.commands).max() < 0.5
    assert controller.status().converged


def test_integrators_keep_a_load_that_a_hold_went_on_carrying():
    controller, joint = unlearnt(Joint(), **PID)
    joint.force = -1.0
    held = follow(controller, joint, 1500, at_rest).commands[-1:]
    controller.pause(held)
    assert follow(controller, joint, 100, at_rest).worst < 0.02


class Motor(Robot):
    """A speed under a voltage. Its PI's integral has to find a new load at every speed."""

    parameters = {"Q": 1, "R": 1, "kp": 0.1, "ki": 1.0, "sample_period": 0.01}
    sensor_noise = [0.03]

    def step(self, u):
        self.drive += 0.6 * (u[0] - self.drive)
        self.state = self.state + 1.2 * (
            self.drive - 0.06 * self.state + 0.02 * self.random.normal()
        )
        self.clock += 1


def test_a_speed_loop_that_learnt_at_rest_takes_large_steps_no_worse_than_its_pi():
    def steps(clock):
        return 30.0 * np.array([1, -1, 0.5, 0])[clock // 300 % 4, None]

    pairs = converged(Motor, at_rest), unlearnt(Motor(), **LIMITS)
    pairs[1][1].clock = pairs[0][1].clock
    learnt, users = (follow(*pair, 1200, steps) for pair in pairs)
    assert learnt.rms < users.rms

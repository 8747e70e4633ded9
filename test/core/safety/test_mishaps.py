"""What happens to a robot on its first day: hands, overrides, spikes and limits of its own."""

import numpy as np
import pytest
from small_robots import Joint, Pole, at_rest, follow, learnt, path, unlearnt

LIMITS = {"command_min": -6, "command_max": 6}
FALLEN = 0.5


def worst_under(pole, gain=Pole.parameters["initial_gain"]):
    """Return the largest tilt of a copy of the pole under a fixed gain."""
    history = (np.size(gain) - 2) // 3
    return follow(*unlearnt(pole, history=history, initial_gain=gain), 200, at_rest).worst


def overridden(controller, joint, samples, angle):
    """Another node drives the joint to an angle, and the commands go unheard."""
    for _ in range(samples):
        controller.step(joint.sense())
        joint.step([20 * (angle - joint.state[0]) - 3 * joint.state[1]])


@pytest.mark.parametrize("gain", [(-4, -0.8), (-4, -0.8, -0.02)], ids=["PD", "PID"])
def test_a_joint_that_was_overridden_comes_back_though_it_has_an_integrator(gain):
    joint, options = Joint(), {"integral_weight": [0.01, 0], "state_max": [0.4, np.inf]}
    controller = joint.controller(initial_gain=gain, **options, **LIMITS)
    follow(controller, joint, 400, at_rest)
    assert controller.status().gain_changes
    overridden(controller, joint, 500, 0.8)
    assert controller.status().phase == "fallback"
    run = follow(controller, joint, 500, at_rest)
    assert run.worst < 0.9 and abs(run.errors[-100:].mean()) < 0.1
    assert controller.status().phase != "fallback"


@pytest.mark.parametrize(("seed", "hand"), [(0, 0.3), (1, 1.0)])
def test_a_pole_that_a_hand_steadied_while_it_learnt_stands_when_it_is_let_go(seed, hand):
    pole = Pole(seed)
    controller, pole.hand = pole.controller(R=10, **LIMITS), hand
    follow(controller, pole, 600, at_rest)
    pole.hand = 0.0
    assert worst_under(pole) < FALLEN / 3 and worst_under(pole, controller.gain) > FALLEN
    assert follow(controller, pole, 300, at_rest).worst < FALLEN


class Spiking(Pole):
    def sense(self):
        spike = self.random.normal(size=2) * [0.3, 3] * (self.random.random() < 0.02)
        return super().sense() + spike


class Sticking(Pole):
    friction, parameters = 1.0, Pole.parameters | {"probing_std": 1.0}


class Slewing(Pole):
    rate = 0.15


@pytest.mark.parametrize(("kind", "seed"), [(Spiking, 0), (Spiking, 2), (Sticking, 2)])
def test_a_pole_that_stands_under_the_initial_gain_stands_while_it_learns(kind, seed):
    pole = kind(seed)
    assert worst_under(pole) < FALLEN / 3
    controller = pole.controller(R=0.003, **LIMITS)
    assert follow(controller, pole, 700, at_rest).worst < FALLEN
    assert controller.status().gain_changes


def test_a_gain_that_an_undeclared_rate_limit_upsets_gives_way_in_time():
    controller, pole = learnt(Slewing, at_rest, 600, R=0.003, probing_std=0.1, **LIMITS)
    # The least push that would throw the learnt gain, left to itself.
    while worst_under(pole, controller.gain) < FALLEN:
        pole.state = pole.state + [0, 0.05]
    assert worst_under(pole) < FALLEN / 3
    assert follow(controller, pole, 300, at_rest).worst < FALLEN


@pytest.mark.parametrize(("reference", "samples"), [(at_rest, 200), (path, 10), (path, 200)])
def test_a_push_does_not_cost_what_was_learnt(reference, samples):
    controller, joint = learnt(Joint, reference)
    before = controller.status()
    joint.force = 2.0
    follow(controller, joint, samples, reference)
    joint.force = 0.0
    follow(controller, joint, 300, reference)
    after = controller.status()
    assert (after.phase, after.plant_changes) == ("learning", 0)
    assert after.cost < 1.3 * before.cost
    assert sum(block["rows"] for block in controller.snapshot()["witness"]["blocks"]) > 800


def test_joints_that_stick_under_a_decayed_probing_add_no_data_and_the_decay_goes_on():
    controller, joint = learnt(Joint, at_rest, 600, probing_decay=0.995)
    joint.sensor_noise, joint.state = [0, 5e-3], np.zeros(2)
    for _ in range(20):
        controller.step(joint.sense())
    before = controller.status()
    for _ in range(100):
        controller.step(joint.sense())
    after = controller.status()
    assert (after.samples_learnt, after.plant_changes) == (before.samples_learnt, 0)
    assert after.probing_std == pytest.approx(before.probing_std * 0.995**100)


def test_an_integrator_rests_on_a_braked_joint_with_limits_and_no_probing():
    options = {"integral_weight": [0.01, 0], "initial_gain": [-4, -0.8, -0.1], "probing_std": 0}
    joint = Joint()
    controller, joint.state = joint.controller(**options, **LIMITS, history=0), np.array([0.05, 0])
    held = [controller.step(joint.sense())[0] for _ in range(600)]
    assert -3 < held[-1] < -0.5 and held[-1] == pytest.approx(held[300], abs=0.1)
    assert abs(follow(controller, joint, 400, at_rest).errors[-50:].mean()) < 0.01


@pytest.mark.parametrize("history", [4, "auto"])
def test_learning_goes_on_while_q_is_retuned_ten_times_a_second(history):
    joint = Joint()
    controller = joint.controller(history=history)
    for k in range(40):
        controller.configure(Q=[400 + k % 2, 1])
        follow(controller, joint, 10, at_rest)
    status = controller.status()
    assert status.gain_changes > 1 and status.cost < 0.7 * status.initial_cost

"""`probing_std: auto`, through `Controller`."""

import copy
from functools import cache

import numpy as np
import pytest
from small_robots import Joint, at_rest, follow, learnt, unlearnt

from deepo_ros import DeePOError

AUTO = {"probing_std": "auto", "command_min": -6, "command_max": 6}


def probe(controller, joint, samples):
    """Hold still until the probing ends, or for this long. Return it and the errors."""
    probing, errors = [], []
    while len(probing) < samples and (len(probing) % 50 or not controller.status().converged):
        errors.append(follow(controller, joint, 1, at_rest).errors[0])
        probing.append(controller.terms.probing[0])
    return np.array(probing), np.array(errors)


@cache
def _finished():
    joint = Joint()
    controller = joint.controller(**AUTO)
    return controller, joint, *probe(controller, joint, 4000)


def finished():
    return copy.deepcopy(_finished())


@pytest.mark.parametrize("limits", [{}, {"command_min": -6}, {**AUTO, "command_max": np.inf}])
def test_it_needs_finite_limits(limits):
    with pytest.raises(DeePOError, match="auto.*command_min and command_max"):
        Joint().controller(**limits | {"probing_std": "auto"})


def test_it_starts_low_and_its_motion_stays_within_what_q_accepts():
    _, _, probing, errors = finished()
    assert np.abs(probing[:20]).max() < 0.02 * 6 and probing[:20].std() < probing.std() / 3
    assert errors.std() < Joint.parameters["Q"][0] ** -0.5


def test_it_ends_at_exactly_zero_with_a_gain_that_stays():
    controller, joint, *_ = finished()
    status, gain = controller.status(), controller.gain
    assert (status.converged, status.progress, status.probing_std) == (True, 1, 0)
    initial, run = follow(*unlearnt(joint), 1500, at_rest), follow(controller, joint, 1500, at_rest)
    assert run.rms < initial.rms / 2
    assert controller.status().converged and controller.terms.probing == [0]
    assert np.allclose(controller.gain, gain)


def test_it_keeps_well_inside_state_max():
    joint, limit = Joint(), 0.04
    controller = joint.controller(**AUTO, state_max=[limit, np.inf])
    assert np.abs(probe(controller, joint, 1000)[1]).max() < limit
    assert controller.status().gain_changes


def test_it_gets_past_dry_friction_and_encoder_steps():
    class Stiff(Joint):
        def sense(self):
            return np.round(self.state / [0.002, 0.05]) * [0.002, 0.05]

        def step(self, u):
            self.force = -np.clip(self.drive + 5 * self.state[1], -0.2, 0.2)
            super().step(u)

    joint = Stiff()
    controller = joint.controller(**AUTO)
    assert probe(controller, joint, 1500)[0][-500:].std() > 0.2
    assert controller.status().gain_changes


class Heavier(Joint):
    def step(self, u):
        super().step(u / 3)


def change_the_plant(controller, joint):
    joint.__class__ = Heavier
    joint.force = 1.0


@pytest.mark.parametrize(
    "change",
    [
        change_the_plant,
        lambda controller, _: controller.configure(Q=[4000, 1]),
        lambda controller, _: controller.configure(R=1.0),
        lambda controller, _: controller.reset(),
    ],
    ids=["plant", "Q", "R", "reset"],
)
def test_a_change_starts_it_again(change):
    controller, joint, *_ = finished()
    change(controller, joint)
    follow(controller, joint, 100, at_rest)
    status = controller.status()
    assert not status.converged and status.probing_std > 0


def test_a_checkpoint_resumes_converged_unless_the_weights_have_changed(tmp_path):
    joint, file = Joint(), tmp_path / "learnt.json"
    probe(first := joint.controller(**AUTO, checkpoint=file), joint, 4000)
    first.save()
    second = joint.controller(**AUTO, checkpoint=file)
    follow(second, joint, 100, at_rest)
    assert second.status().converged and second.terms.probing == [0]
    assert second.status().cost == pytest.approx(first.status().cost, rel=0.1)
    assert not joint.controller(**AUTO, checkpoint=file, R=1.0).status().converged


def test_it_names_the_input_that_keeps_it_from_finishing():
    joint = Joint()
    controller = joint.controller(**AUTO, signals=["angle", "speed", "torque"])
    for _ in range(3500):
        controller.step(joint.sense())
        joint.step([0.0])
    status = controller.status()
    assert not status.converged and "input 0 (torque)" in status.advice
    assert "check the drive" in status.advice


def test_it_stops_with_the_learning():
    joint = Joint()
    controller = joint.controller(**AUTO, learning=False)
    assert not probe(controller, joint, 20)[0].any()
    controller.configure(learning=True)
    assert probe(controller, joint, 20)[0].all()


@pytest.mark.parametrize("budget", [200, 900])
def test_it_has_ended_when_its_budget_is_spent_and_goes_on_if_that_is_raised(budget):
    joint = Joint()
    controller = joint.controller(**AUTO, probing_budget=budget)
    probing = probe(controller, joint, budget + 100)[0]
    assert probing[budget // 2 :].any() and not probing[budget + 1 :].any()
    status = controller.status()
    assert not status.converged and "probing_budget" in status.advice
    controller.configure(probing_budget="none")
    probe(controller, joint, 4000)
    assert controller.status().converged and controller.settings.probing_budget == np.inf


def test_a_plant_that_keeps_changing_does_not_renew_the_budget():
    joint = Joint()
    controller = joint.controller(**AUTO, probing_budget=2000)
    for joint.force in (0, 0.5, -0.5, 1, 0, 0.5, -0.5):
        probing = probe(controller, joint, 400)[0]
    assert not probing.any()


def test_it_gives_up_on_a_sensitivity_out_of_reach_and_names_it():
    joint = Joint()
    controller = joint.controller(**AUTO, max_sensitivity=1.01)
    assert not probe(controller, joint, 5000)[0][-100:].any()
    status = controller.status()
    assert (
        not status.converged and "given up" in status.advice and "max_sensitivity" in status.advice
    )


def test_it_waits_for_a_drive_within_what_r_accepts_and_says_so():
    joint = Joint()
    controller = joint.controller(**AUTO, R=25)
    commands = [controller.step(joint.sense())[0] for _ in range(1200)]
    assert np.std(commands[-600:]) == pytest.approx(0.2, rel=0.2)
    assert "lower R" in controller.status().advice


def test_a_healthy_drive_is_never_blamed_and_no_advice_names_a_level():
    joint, advice = Joint(), set()
    controller = joint.controller(**AUTO, state_max=[0.01, np.inf])
    for _ in range(100):
        probe(controller, joint, 10)
        advice.add(controller.status().advice)
    assert not any("check the drive" in each or "probing_std" in each for each in advice)


def test_it_backs_off_while_a_push_holds_the_robot_outside_the_envelope():
    controller, joint = learnt(Joint, at_rest, 800, **AUTO)
    before, joint.force = controller.status().probing_std, 4.0
    follow(controller, joint, 15, at_rest)
    status = controller.status()
    assert status.phase == "fallback" and 0 < status.probing_std < before / 3

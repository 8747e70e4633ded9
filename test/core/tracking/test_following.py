"""A moving reference and a feedforward, through `Controller`."""

import copy

import numpy as np
import pytest
from small_robots import Joint, Servo, at_rest, follow, frozen, learnt, path, unlearnt

from deepo_ros.core.gain import Gain


class Heavy(Joint):
    weight = 3.0


class Loaded(Joint):
    def gravity(self, angle):
        return 0.4


def test_a_path_is_followed_far_better_than_by_the_initial_gain_with_or_without_a_preview():
    controller, joint = frozen()
    initial = follow(*unlearnt(joint), 300)
    for preview in (1, 20, 100):
        run = follow(*copy.deepcopy((controller, joint)), 300, preview=preview)
        assert run.rms < initial.rms / 20


def test_learning_on_the_move_does_no_harm_and_takes_no_motion_for_a_fault():
    joint = Joint(seed=1)
    initial = follow(*unlearnt(joint, probing_std=0.3), 600)
    run = follow(controller := joint.controller(), joint, 600)
    assert run.worst < 1.5 * initial.worst and run.rms < initial.rms
    status = controller.status()
    assert (status.phase, status.outliers, status.plant_changes) == ("learning", 0, 0)


def test_what_was_learnt_at_rest_makes_the_first_move_better():
    controller, joint = learnt(Joint, at_rest)
    joint.clock = 0
    initial, run = follow(*unlearnt(joint), 300), follow(controller, joint, 300)
    assert run.worst < initial.worst / 3


def test_a_preview_lets_a_step_be_begun_before_it_comes():
    def step(clock):
        return np.outer((clock >= 1120) & (clock < 1320), [0.3, 0])

    def second_step(preview):
        """On the first, the feedforward has yet to show that it helps."""
        pair = frozen(Joint, at_rest)
        return [follow(*pair, 200, step, preview) for _ in range(2)][1]

    blind, ahead = second_step(1), second_step(100)
    assert blind.worst > 0.29 and ahead.rms < 0.7 * blind.rms


def test_a_stream_through_configure_is_followed_as_one_through_step():
    controller, joint = learnt()
    through_step = follow(*learnt(), 100).commands
    for expected in through_step:
        controller.configure(reference=path(joint.clock))
        joint.step(u := controller.step(joint.sense()))
        assert u[0] == expected
    assert controller.settings.reference == pytest.approx(path(joint.clock - 1))


def test_one_preview_is_played_out_and_its_last_row_is_held():
    controller, rows = Joint().controller(), path(np.arange(50, 55))
    played = []
    for given in (rows, *[None] * 6):
        controller.step([0, 0], given)
        played.append(controller.terms.reference)
    assert np.array_equal(played, rows[[0, 1, 2, 3, 4, 4, 4]])


def test_a_preview_keeps_time_over_samples_that_are_skipped():
    controller, rows = Joint().controller(), path(np.arange(50, 60))
    controller.step([0, 0], rows)
    controller.skip(3)
    controller.step([0, 0])
    assert np.array_equal(controller.terms.reference, rows[4])


def test_a_position_servo_is_sent_the_reference_and_then_learns_to_lead_it():
    controller, servo = frozen(Servo)
    times = servo.clock + np.arange(300)
    initial, run = follow(*unlearnt(servo), 300), follow(controller, servo, 300)
    assert initial.commands == pytest.approx(path(times)[:, 0])
    assert run.rms < initial.rms / 10


def test_the_users_feedforward_is_added_and_is_not_counted_as_the_plants_input():
    # Gravity that is cancelled exactly leaves the plant, and so all that is learnt, as with none.
    def cancelled(robot):
        robot.force = 2 * np.sin(0.05 * robot.clock)
        return [-robot.force]

    class Direct(Joint):
        def step(self, u):
            force, self.force = self.force, 0.0
            super().step(u + force)

    plain, pushed = Direct(), Direct()
    first, second = plain.controller(), pushed.controller()
    without, run = follow(first, plain, 300), follow(second, pushed, 300, feedforward=cancelled)
    assert run.commands - without.commands == pytest.approx(
        -2 * np.sin(0.05 * np.arange(300)), abs=1e-4
    )
    assert second.status().gain_changes and np.allclose(second.gain, first.gain, atol=1e-3)


def test_a_gravity_model_and_the_learnt_feedforward_work_together():
    joint = Heavy()
    options = {"feedforward": lambda robot: [0.9 * robot.gravity(robot.state[0])]}
    initial = follow(*unlearnt(joint), 300, **options)
    follow(controller := joint.controller(), joint, 700, **options)
    controller.configure(probing_std=0)
    assert follow(controller, joint, 200, **options).rms < initial.rms / 10


def test_the_steady_error_of_a_wrong_trim_goes_with_no_integrator():
    controller, joint = frozen(Loaded, at_rest)
    with_it = follow(controller, joint, 200, at_rest).errors[50:].mean()
    assert controller.terms.feedforward == pytest.approx([0.4], abs=0.1)
    controller.configure(learn_feedforward=False)
    without = follow(controller, joint, 300, at_rest).errors[150:].mean()
    assert abs(with_it) < abs(without) / 5


def test_learn_feedforward_is_live_and_comes_and_goes_smoothly():
    controller, joint = frozen()
    on = follow(controller, joint, 150)
    controller.configure(learn_feedforward=False)
    off = follow(controller, joint, 250)
    assert controller.terms.feedforward == [0]
    controller.configure(learn_feedforward=True)
    returning, back = follow(controller, joint, 250), follow(controller, joint, 150)
    assert max(on.rms, back.rms) < off.rms / 2
    assert max(off.kick, returning.kick) < 2 * on.kick


def test_a_checkpoint_keeps_the_feedforward(tmp_path):
    joint, file = Loaded(), tmp_path / "learnt.json"
    follow(first := joint.controller(checkpoint=file), joint, 600, at_rest)
    first.save()
    second = joint.controller(checkpoint=file, probing_std=0)
    assert second.snapshot()["feedforward_share"] == first.snapshot()["feedforward_share"] > 0.5
    second.pause([0.4])
    second.step([0, 0])
    assert second.terms.feedforward == pytest.approx([0.4], abs=0.2)
    without = joint.controller(checkpoint=file, learn_feedforward=False)
    without.step([0, 0])
    assert without.terms.feedforward == [0]


def test_the_fallback_is_the_users_own_law_with_nothing_learnt_in_it():
    controller, _ = learnt()
    controller.configure(state_max=[0.2, np.inf])
    u = controller.step([1.5, 0.5], reference=[1, 0], feedforward=[0.25])
    assert u == pytest.approx([-4 * 0.5 - 0.8 * 0.5 + 0.25])
    assert controller.terms.feedforward == [0.25]


def test_the_feedforward_keeps_within_the_limits_and_recovers_from_them():
    controller, joint = frozen()
    controller.configure(command_min=-0.3, command_max=0.3, command_rate_max=0.1)
    limited = follow(controller, joint, 300)
    assert np.abs(limited.commands).max() == 0.3 and limited.kick < 0.1 + 1e-12
    controller.configure(command_min=-5, command_max=5, command_rate_max=None)
    follow(controller, joint, 150)
    assert follow(controller, joint, 100).worst < 0.01


def test_the_terms_make_up_the_command():
    joint = Joint()
    controller = joint.controller(command_trim=0.5, command_max=1.5, angle_states=[0])
    unprobed = joint.controller(command_trim=0.5, command_max=1.5, angle_states=[0], probing_std=0)
    for speed in (0.5, 0, -0.2, -10):
        arguments = [0.1 + 2 * np.pi, speed], [0.3, 0.1], [0.2]
        u, terms = controller.step(*arguments), controller.terms
        assert (terms.reference.tolist(), terms.feedforward, terms.command) == ([0.3, 0.1], 0.2, u)
        assert terms.error == pytest.approx([-0.2, speed - 0.1])
        assert u - terms.probing == pytest.approx(min(1.5, 1.5 - 0.8 * (speed - 0.1)))
        assert u - terms.probing == pytest.approx(unprobed.step(*arguments))
    terms.reference[:] = terms.error[:] = 99
    assert controller.terms.reference[0] == 0.3 and controller.terms.error[0] < 0


def test_an_angle_that_wraps_is_followed_as_if_it_did_not():
    def wrapped(rows):
        return np.c_[np.angle(np.exp(1j * (rows[:, 0] + 2.6))), rows[:, 1]]

    class Wrapping(Joint):
        def sense(self):
            return wrapped(super().sense()[None])[0]

    for preview in (1, 100):
        plain, joint = Joint(), Wrapping()
        expected = follow(plain.controller(), plain, 300, preview=preview)
        controller = joint.controller(angle_states=[0], reference=[2.6, 0])
        run = follow(controller, joint, 300, lambda clock: wrapped(path(clock)), preview)
        assert np.abs(np.diff(run.errors)).max() > 6 and controller.status().gain_changes
        assert run.commands == pytest.approx(expected.commands, abs=1e-3)


@pytest.mark.parametrize("preview", [1, 100])
@pytest.mark.parametrize("missed", [1, 3])
def test_lost_samples_cause_no_kick(missed, preview):
    controller, joint = frozen()
    usual = follow(controller, joint, 60, preview=preview)
    for _ in range(missed):
        joint.step(usual.commands[-1:])
    controller.skip(missed)
    after = follow(controller, joint, 100, preview=preview)
    assert np.abs(after.commands).max() < 2 * np.abs(usual.commands).max()


@pytest.mark.parametrize(
    "bad",
    [[1], [1, 2, 3], [np.nan, 0], [[0, 0], [np.inf, 0]], [[0, 0], [1]], np.zeros((0, 2)), "a"],
)
def test_a_malformed_reference_or_feedforward_warns_and_the_last_good_one_stays(bad):
    (controller, joint), (twin, _) = learnt(), learnt()
    for each in (controller, twin):
        each.step(joint.state, path(joint.clock), [0.1])
    with pytest.warns(RuntimeWarning, match="reference.*the last good one stays"):
        assert controller.step(joint.state, reference=bad) == twin.step(joint.state)
    with pytest.warns(RuntimeWarning, match="feedforward.*the last good one stays"):
        assert controller.step(joint.state, feedforward=[bad] * 2) == twin.step(joint.state)


def noise(clock):
    return np.random.default_rng(0).normal(size=(len(clock), 2)) * [0.01, 0.05]


def stopping(clock):
    return np.where(clock[:, None] < 1040, path(clock), path(1040) * [1, 0])


ROUGH = {
    "a step": lambda clock: path(clock) + np.outer(clock >= 1040, [0.3, 0]),
    "noise": lambda clock: path(clock) + noise(clock),
    "10 Hz": lambda clock: path(clock // 10 * 10),
    "jitter": lambda clock: path(clock - (noise(clock)[:, 0] > 0)),
    "a stop": stopping,
}


@pytest.mark.parametrize(
    ("kind", "preview"),
    [("10 Hz", 1), *((kind, n) for kind in ("noise", "jitter", "a stop") for n in (1, 100))],
)
def test_a_rough_reference_causes_no_kick(kind, preview):
    """A kick is a change of command well beyond the gain's answer to noise and the user's own.

    A step is answered at once, and so is a coarse stream until it is seen to be one.
    """
    controller, joint = frozen()
    usual, initial = follow(*frozen(), 50), follow(*unlearnt(joint), 200, ROUGH[kind])
    follow(controller, joint, 20 * (kind == "10 Hz"), ROUGH[kind], preview)
    run = follow(controller, joint, 200, ROUGH[kind], preview)
    assert run.kick < 4 * (usual.kick + initial.kick)


@pytest.mark.parametrize(("kind", "preview"), [("a step", 1), *((kind, 100) for kind in ROUGH)])
def test_a_rough_reference_is_followed_no_worse_than_by_the_initial_gain(kind, preview):
    controller, joint = frozen()
    initial = follow(*unlearnt(joint), 200, ROUGH[kind])
    assert follow(controller, joint, 200, ROUGH[kind], preview).rms < initial.rms


@pytest.mark.parametrize("kind", ["noise", "10 Hz", "jitter"])
def test_the_path_behind_a_rough_stream_is_followed_better_than_by_the_initial_gain(kind):
    controller, joint = frozen()
    times = joint.clock + np.arange(300)
    roughness = (ROUGH[kind](np.r_[times, 0])[:-1] - path(times))[:, 0]
    initial, run = (
        follow(*pair, 300, ROUGH[kind]) for pair in (unlearnt(joint), (controller, joint))
    )
    assert np.std((run.errors + roughness)[60:]) < np.std((initial.errors + roughness)[60:])


def test_a_stream_that_stops_at_speed_leaves_the_robot_at_its_last_value():
    run = follow(*frozen(), 200, stopping)
    assert run.worst < 0.1 and np.abs(run.errors[-50:]).max() < 0.005


@pytest.mark.parametrize("seed", range(3))
def test_a_feedforward_for_a_spring_that_is_gone_is_soon_dropped(seed):
    class Sprung(Joint):
        stiffness = 30.0

        def gravity(self, angle):
            return self.stiffness * angle

    joint = Sprung(seed)
    controller = joint.controller(
        Q=[1e4, 1], R=1.0, integral_weight=[10, 0], initial_gain=[-4, -0.8, -0.05]
    )
    follow(controller, joint, 1500)
    controller.configure(learning=False, probing_std=0, guard=False)
    joint.stiffness = 0.0
    assert controller.snapshot()["feedforward_share"] > 0.8
    follow(controller, joint, 1000)
    assert controller.snapshot()["feedforward_share"] < 0.1


def test_a_model_copy_that_is_thrown_does_not_take_the_robot_with_it():
    controller, joint = frozen(Joint, at_rest)
    controller._follower.trust(0.5)
    controller._follower._copy._next[0] += 50.0
    assert follow(controller, joint, 300, at_rest).worst < 0.02


def test_a_fade_between_two_learnt_gains_leaves_the_model_copy_alone():
    controller, joint = frozen(Joint, at_rest)
    follow(controller, joint, 300, at_rest)
    supervisor, copy = controller._adaptation._supervisor, controller._follower._copy
    law, before = supervisor.law, copy.error.copy()
    supervisor.adopt(law._replace(gain=Gain(0.8 * law.gain.K, law.gain.layout)), is_calm=True)
    follow(controller, joint, 5, at_rest)
    assert 0 < controller._regulator.weight < 1
    assert copy.error == pytest.approx(before, abs=1e-9)

"""A law that is converged, frozen or resumed is still watched. All at the templates' settings."""

import json

import numpy as np
import pytest
from small_robots import AUTO, Joint, at_rest, converged, follow, learnt, path, unlearnt

from deepo_ros import Controller

USERS = [Joint.parameters["initial_gain"]]
PID = {"initial_gain": (-4, -0.8, -0.04), "integral_weight": (0.04, 0)}
LAWS = pytest.mark.parametrize("law", [{}, PID], ids=["PD", "PID"])


class Late(Joint):
    """Its commands act a sample late, so that a stiff gain has little gain margin."""

    waiting = (0.0,)

    def step(self, u):
        late, self.waiting = self.waiting, u
        super().step(late)


def is_users(controller):
    return np.array_equal(controller.gain, controller.settings.initial_gain)


def come_to_rest(controller, joint):
    joint.state = np.zeros(2)
    controller.pause([0])
    follow(controller, joint, 400, at_rest)
    return controller, joint


def until_fallback(controller, joint):
    for _ in range(1000):
        follow(controller, joint, 1, at_rest)
        if is_users(controller):
            return
    pytest.fail("the learnt law stayed in control")


def lighter(**law):
    """Return a converged controller, whose joint has just become too light for its law."""
    controller, joint = come_to_rest(*converged(Late, **law))
    joint.lightness = 4.0
    return controller, joint


def resumed(controller, joint, folder, **parameters):
    file = folder / "learnt.json"
    file.write_text(
        json.dumps(
            {"format": "deepo_ros checkpoint", "version": 2} | controller.snapshot(),
            default=np.ndarray.tolist,
        )
    )
    return joint.controller(**AUTO | parameters, checkpoint=file)


@LAWS
def test_a_frozen_law_that_oscillates_gives_way_for_good_with_a_warning(law):
    controller, joint = lighter(**law)
    controller.configure(learning=False)
    follow(controller, joint, 1200, at_rest)
    users, run = (
        follow(*unlearnt(joint, **law), 1000, at_rest),
        follow(controller, joint, 1000, at_rest),
    )
    assert is_users(controller) and run.kick < 2 * users.kick
    status = controller.status()
    assert "initial gain is back" in status.advice
    assert not status.converged and status.cost == status.initial_cost


@LAWS
@pytest.mark.parametrize("learning", [True, False])
def test_a_push_costs_a_converged_law_nothing(law, learning):
    controller, joint = come_to_rest(*converged(Late, **law))
    controller.configure(learning=learning)
    gain, joint.state = controller.gain, np.array([0, 8.0])
    until_fallback(controller, joint)
    assert controller.status().phase == "fallback" and controller.status().advice
    follow(controller, joint, 600, at_rest)
    status = controller.status()
    assert controller.gain is gain and (status.converged, status.advice) == (True, "")


def test_data_whose_law_has_just_tripped_may_not_overrule_the_users_in_a_runaway():
    controller, _ = learnt(Joint, at_rest)
    controller.configure(learning=False)
    for error in 0.05 * 1.3 ** np.arange(15):
        controller.step([error, 0.0])
    adaptation = controller._adaptation
    assert is_users(controller) and adaptation._envelope.is_running_away
    assert not adaptation._reviewer._request().running_away
    adaptation._supervisor.data.drop_law()
    assert adaptation._reviewer._request().running_away


def test_a_law_that_is_out_does_not_come_back_by_freezing():
    controller, joint = lighter()
    until_fallback(controller, joint)
    controller.configure(learning=False)
    joint.lightness = 1.0
    follow(controller, joint, 600, at_rest)
    assert is_users(controller) and controller.status().advice


@pytest.mark.parametrize("learning", [True, False])
def test_a_law_that_is_out_does_not_come_back_by_a_restart_and_its_data_is_kept(learning, tmp_path):
    controller, joint = lighter()
    rows, failed = controller.snapshot()["data_samples"], controller.gain
    until_fallback(controller, joint)
    again = resumed(controller, joint, tmp_path, learning=learning)
    assert is_users(again) and again.status().advice
    assert again.snapshot()["data_samples"] == rows
    for _ in range(30):
        follow(again, joint, 20, at_rest)
        assert again.gain.shape != failed.shape or not np.allclose(again.gain, failed, rtol=0.3)


def test_after_a_restart_data_that_still_predicts_soon_gives_a_law_again(tmp_path):
    controller, joint = come_to_rest(*converged(Late))
    joint.state = np.array([0, 8.0])
    until_fallback(controller, joint)
    again, joint.state = resumed(controller, joint, tmp_path), np.zeros(2)
    follow(again, joint, 900, at_rest)
    assert not is_users(again) and again.status().plant_changes == 0


@LAWS
def test_a_converged_law_that_fails_is_learnt_anew(law):
    controller, joint = lighter(**law)
    follow(controller, joint, 2500, at_rest)
    joint.clock = 0
    # The new feedforward earns its weight on the first move.
    follow(controller, joint, 300)
    users, run = (follow(*pair, 500) for pair in (unlearnt(joint, **law), (controller, joint)))
    assert not is_users(controller) and run.rms < 0.75 * users.rms


@LAWS
def test_a_load_that_creeps_up_costs_neither_the_gain_nor_any_probing(law):
    controller, joint = come_to_rest(*converged(Late, **law))
    gain = controller.gain
    for joint.force in np.linspace(0, 1.5, 200):
        follow(controller, joint, 20, at_rest)
        assert controller.gain is gain and controller.terms.probing == [0]


def test_new_data_counts_its_own_samples_across_a_restart(tmp_path):
    controller, joint = lighter()
    while is_users(controller) or not controller.snapshot()["data_samples"] < 1000:
        follow(controller, joint, 20, at_rest)
        assert joint.clock < 8000
    again = resumed(controller, joint, tmp_path)
    assert again.status().samples_learnt == controller.status().samples_learnt > 1600
    follow(again, joint, 500, at_rest)
    assert again.status().probing_std > 0 and again.status().progress < 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_pid_that_carries_a_changing_load_is_bettered_with_a_smooth_command(seed):
    def work(controller, joint, legs):
        runs = []
        for leg in range(legs):
            joint.weight, joint.lightness = ((0, 1), (0.4, 0.7))[leg % 2]
            runs.append(follow(controller, joint, 310, path, preview=100))
        errors, commands = (np.concatenate(each[-4:]) for each in zip(*runs, strict=True))
        return errors.std(), np.diff(commands).std()

    users, (error, chatter) = (
        work(*unlearnt(Joint(seed), **PID), 5),
        work((joint := Joint(seed)).controller(**AUTO, **PID), joint, 12),
    )
    assert error < users[0] / 2 and chatter < 0.05 * AUTO["command_max"]


def test_the_saving_is_measured_and_kept(tmp_path):
    assert np.isnan(
        [(new := Joint().controller()).status().error_rms, new.status().initial_error_rms]
    ).all()
    joint = Joint()
    controller = joint.controller(**AUTO, learning=False)
    users = follow(controller, joint, 1000)
    controller.configure(learning=True)
    follow(controller, joint, 1500)
    run, status = follow(controller, joint, 1000), controller.status()
    assert status.initial_error_rms[0] == pytest.approx(users.rms, rel=0.01)
    assert status.error_rms[0] == pytest.approx(run.rms, rel=0.1) and run.rms < users.rms / 5
    again = resumed(controller, joint, tmp_path).status()
    assert (again.error_rms, again.initial_error_rms) == (
        status.error_rms,
        status.initial_error_rms,
    )


def test_a_hushed_controller_neither_probes_nor_learns_until_it_may_again():
    controller, joint = learnt(Joint, at_rest, 600, **AUTO)
    samples = controller.status().samples_learnt
    controller.hush(True)
    follow(controller, joint, 100, at_rest)
    status = controller.status()
    assert (status.samples_learnt, status.probing_std, *controller.terms.probing) == (samples, 0, 0)
    controller.hush(False)
    follow(controller, joint, 100, at_rest)
    assert controller.status().samples_learnt == samples + 100 and controller.terms.probing != [0]


class Camera:
    """A ball on a beam, whose speed is a filtered difference, and whose commands come late."""

    def __init__(self, seed):
        self.random, self.state = np.random.default_rng([seed, 11]), np.zeros(9)
        # The ball and its speed, the beam, a gust, three commands on their way, and the readings.
        A, self.B, self.E = np.zeros((9, 9)), np.eye(9)[4], np.zeros((9, 2))
        A[0, :2], A[1, 1:4], A[2, [2, 6]], A[3, 3] = (
            (1, 1 / 30),
            (0.997, -0.23, 0.033),
            (0.75, 0.25),
            0.9,
        )
        A[5, 4] = A[6, 5] = 1
        A[7], self.E[3, 0], self.E[7, 1] = A[0], 0.02, 5e-4
        A[8], self.E[8] = 12 * (A[7] - np.eye(9)[7]) + 0.6 * np.eye(9)[8], 12 * self.E[7]
        self.A = A

    def radius(self, gain):
        z = np.eye(18)[7:]
        u = gain @ z
        F = np.vstack([self.A @ np.eye(9, 18) + self.B[:, None] @ u, z[:6], u, z[8:10]])
        return np.abs(np.linalg.eigvals(F)).max()


@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_history_that_is_too_short_never_gives_an_unstable_gain(seed):
    ball, options = Camera(seed), {"Q": [400, 4], "R": 100, "initial_gain": [0.1, 0.15]}
    options |= AUTO | {"command_min": -0.25, "command_max": 0.25, "history": 3, "seed": seed}
    controller = Controller(state_dim=2, input_dim=1, **options)
    for k in range(1500):
        u = controller.step(ball.state[7:])
        ball.state = ball.A @ ball.state + ball.B * u + ball.E @ ball.random.normal(size=2)
        assert k % 10 or ball.radius(controller.gain) < 1

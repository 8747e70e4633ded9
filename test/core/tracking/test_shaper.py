"""`reference_rate_max` and `error_clamp`, alone and through `Controller`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_robots import Joint, Servo, at_rest, converged, follow, unlearnt

from deepo_ros import Controller, DeePOError
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.tracking.shaper import ROWS, Shaper


def plain(**parameters):
    sizes = {"state_dim": 2, "input_dim": 1, "probing_std": 0, "initial_gain": [-2, -1]}
    return Controller(**sizes | parameters, learning=False)


@given(st.lists(st.lists(st.floats(-5, 5), min_size=1, max_size=4), min_size=1, max_size=8))
def test_the_rate_limit_holds_for_every_row_within_the_range_that_was_sent(previews):
    sizes = {"state_dim": 1, "input_dim": 1, "probing_std": 0}
    shaper, last = Shaper(Settings.read(sizes | {"reference_rate_max": 0.3})), 0.0
    sent = [0.0, *(value for rows in previews for value in rows)]
    for rows in [*previews, *[None] * 40]:
        if rows:
            shaper.give(np.array(rows)[:, None])
        shaper.advance(np.zeros(1), is_resumed=False)
        shaped = shaper.rows[:, 0]
        assert np.abs(np.diff(shaped, prepend=last)).max() <= 0.3 + 1e-9
        assert min(sent) - 1e-9 <= shaped.min() and shaped.max() <= max(sent) + 1e-9
        last = shaped[0]
    assert last == sent[-1]


def test_a_long_preview_is_looked_at_no_further_than_a_short_one():
    shaper = Shaper(Settings.read({"state_dim": 1, "input_dim": 1, "probing_std": 0}))
    shaper.give(rows := np.arange(360_000.0)[:, None])
    for k in range(3):
        shaper.advance(np.zeros(1), is_resumed=False)
        assert shaper.rows.shape == (ROWS, 1) and shaper.rows[0] == k
        assert np.shares_memory(shaper.rows, rows)


def test_the_users_law_gets_a_ramp_that_starts_where_the_robot_is():
    controller = plain(reference_rate_max=[0.1, np.inf], reference=[1.3, 2])
    commands = [controller.step([1, 0])[0] for _ in range(4)]
    assert commands == pytest.approx([2.2, 2.4, 2.6, 2.6])
    controller.pause([0])
    assert controller.step([-5, 2]) == pytest.approx([0.2])


def test_an_angle_is_ramped_and_clamped_the_short_way_round():
    controller = plain(reference_rate_max=0.1, angle_states=[0], reference=[-3.0, 0])
    assert controller.step([3.0, 0]) == pytest.approx([0.2])
    controller.configure(reference_rate_max=None, error_clamp=0.05)
    assert controller.step([3.0, 0]) == pytest.approx([0.1])


def test_the_clamp_gives_the_law_of_an_autopilot_and_reports_the_true_error():
    controller = plain(error_clamp=[0.3, np.inf], reference_gain=[0.5, 0])
    for x in np.random.default_rng(0).normal(size=(20, 2)):
        clamped = np.clip(x[0] - 1, -0.3, 0.3)
        expected = 0.5 * (x[0] - clamped) - 2 * clamped - x[1]
        assert controller.step(x, [1, 0]) == pytest.approx([expected])
        assert controller.terms.error == pytest.approx(x - [1, 0])
        assert (
            controller.terms.reference.tolist() == controller.settings.reference.tolist() == [1, 0]
        )


@pytest.mark.parametrize("name", ["error_clamp", "reference_rate_max"])
def test_a_limit_of_zero_is_refused(name):
    with pytest.raises(DeePOError, match=f"{name}: must be above 0"):
        plain(**{name: 0})


@pytest.mark.parametrize("learns", [True, False])
def test_a_servo_that_was_paused_on_its_path_does_not_leap(learns):
    def top_speed(clamp):
        controller, servo = converged(Servo) if learns else unlearnt(Servo())
        controller.configure(error_clamp=clamp, learning=False)
        start = servo.state[0]
        for k in range(300):
            controller.step(servo.sense(), [start + 0.003 * k])
        servo.drive = 0.0
        run = follow(controller, servo, 300, lambda clock: np.full((len(clock), 1), start + 0.9))
        assert abs(run.errors[-1]) < 0.01
        return np.abs(np.diff(run.errors)).max()

    assert top_speed(0.05) < top_speed(None) / 3


def test_a_learnt_law_follows_the_ramp_of_a_rate_limit():
    controller, joint = converged(Joint, at_rest)
    controller.configure(reference_rate_max=[0.004, np.inf])
    run = follow(controller, joint, 350, lambda clock: at_rest(clock) + [1, 0])
    assert np.diff(run.errors).max() < 0.006 and abs(run.errors[-1]) < 0.05

"""The file that `deepo init` writes has the user's law, and guesses under which learning pays."""

import numpy as np
import pytest
from robot_files import BASE, FORWARD, URDF, WRIST, arm, file_of, joint, robot, wheel

STATE, WANTED = np.array([0.3, -0.2, 0.1, 0.4]), np.array([0.32, -0.23, 0.5, -0.1])


def first_command(run, state, wanted):
    return run.controller(capture_reference=None).step(state, wanted)


def test_gains_and_limits_are_in_the_order_of_the_controllers_joints(init):
    run = init(file_of(a=arm()), URDF)
    given = run.given
    assert given["joints"]["fields"] == [
        f"{signal}[{name}]" for signal in ("position", "velocity") for name in ("wrist", "base")
    ]
    assert (given["kp"], given["ki"], given["kd"]) == ([20, 100], [0, 50], [2.5, 12])
    assert (given["command_min"], given["command_max"]) == ([-8, -40], [8, 40])
    assert (given["angle_states"], given["safe_command"]) == ([1], [0, 0])
    assert given["learning"] is False
    assert [run.mark(name) for name in ("kp", "command_max", "Q")] == ["", "", "guessed"]


@pytest.mark.parametrize("interface", ["effort", "velocity"])
def test_the_command_is_the_trajectory_controllers(init, interface):
    gains = {"wrist": {"p": 4, "d": 0.1, "ff_velocity_scale": 1}, "base": {"p": 6}}
    run, error = init(file_of(a=arm(interface, gains=gains)), URDF), WANTED - STATE
    expected = [4 * error[0] + 0.1 * error[2] + WANTED[2], 6 * error[1]]
    assert first_command(run, STATE, WANTED) == pytest.approx(expected)
    assert run.given["command_max"] == {"effort": [8, 40], "velocity": [3, 2]}[interface]


def test_a_position_interface_gets_its_reference_and_holds_it_when_stopped(init):
    run = init(file_of(a=arm(command_interfaces=["velocity", "position"])), URDF)
    assert first_command(run, STATE[:2], WANTED[:2]) == pytest.approx(WANTED[:2])
    assert run.controller().step(STATE[:2]) == pytest.approx(STATE[:2])
    assert run.given["safe_command"] == "hold"
    assert (run.given["command_min"][0], run.given["command_max"][0]) == (-1.5, 2)
    assert run.mark("command_min") == "guessed for base"
    assert "not the velocity" in run.said and "gains are left out" in run.said


def test_a_pid_controllers_speed_loop_keeps_its_feedforward_and_its_clamp(init):
    run = init(file_of(a=wheel(feedforward_gain=0.2, u_clamp_max=5, u_clamp_min=-3, d=0.1)))
    controller = run.controller()
    commands = [controller.step([1.0], [3.0])[0] for _ in range(2)]
    assert commands == pytest.approx([0.5 * 2 + 0.2 * 3, 0.5 * 2 + 0.2 * 3 + 2.0 * 0.01 * 2])
    assert (run.given["command_min"], run.given["command_max"]) == ([-3], [5])
    assert "The d of wheel is left out" in run.said and "FollowJointTrajectory" not in run.said


@pytest.mark.parametrize(("states", "fed"), [(["position"], 0.3), (["position", "velocity"], -1)])
def test_a_pid_controllers_feedforward_acts_on_the_last_interface(init, states, fed):
    run = init(file_of(a=wheel("effort", states, p=10, d=1, feedforward_gain=2)))
    assert first_command(run, [0.3, -1], [0.3, -1]) == pytest.approx([2 * fed])


@pytest.mark.parametrize("interface", ["effort", "velocity", "position"])
def test_a_joint_that_is_held_far_back_is_pushed_no_harder_than_at_the_clamp(init, interface):
    run = init(file_of(a=arm(interface, gains={"wrist": {"p": 5}, "base": {"p": 8}})))
    n, clamp = run.given["state_dim"], np.array(run.given["error_clamp"][:2])
    assert (clamp < run.given["state_stop"][:2]).all() and run.mark("error_clamp") == "guessed"
    near, far = (first_command(run, np.zeros(n), np.r_[k * clamp, 0, 0][:n]) for k in (1, 3))
    assert near.all() and far == pytest.approx(near)


def test_velocity_joints_with_no_gains_get_a_law_that_is_marked(init):
    run = init(file_of(a=arm("velocity", gains={"base": {"p": 3}})))
    assert run.given["kp"][0] > 0 and run.given["kp"][1] == 3
    assert run.mark("kp") == run.mark("reference_gain") == "guessed for wrist"


def test_an_integral_that_was_clamped_to_zero_stays_off(init):
    gains = {"wrist": {"p": 5, "i": 1, "i_clamp": 0}, "base": {"p": 5, "i": 2, "i_clamp": 3}}
    run = init(file_of(a=arm(gains=gains)))
    assert run.given["ki"] == [0, 2]
    assert "ki is 0 for wrist" in run.said and "no i_clamp" in run.said


@pytest.mark.parametrize("limits", [{}, {"effort": 0}, {"effort": -1}, {"effort": "1e16"}])
def test_a_missing_limit_is_guessed_and_named(init, limits):
    run = init(file_of(a=arm()), robot(BASE, joint("wrist", **limits)))
    assert 1 < run.given["command_max"][0] < 100 and run.given["command_max"][1] == 40
    assert run.mark("command_max") == "guessed for wrist"
    assert "limits of wrist are guesses" in run.said


def test_a_limit_that_looks_made_up_is_kept_and_named(init):
    run = init(file_of(a=arm()), robot(BASE, joint("wrist", effort=1000)))
    assert run.given["command_max"] == [1000, 40]
    assert "limits of wrist are far beyond" in run.said


def test_the_narrowest_limit_holds_and_only_the_robots_own_joints_count(init):
    bounds = '<param name="min">-5</param><param name="max">50</param>'
    interface = f'<command_interface name="effort">{bounds}</command_interface>'
    others = f'<ros2_control><joint name="base">{interface}</joint></ros2_control>'
    others += '<transmission><joint name="wrist"/></transmission><gazebo><sensor:imu/></gazebo>'
    run = init(file_of(a=arm()), "\n\n" + robot(others, BASE, WRIST))
    assert (run.given["command_min"], run.given["command_max"]) == ([-8, -5], [8, 40])
    assert "limits of base are the min and max under <ros2_control>" in run.said


def test_a_mimic_joint_is_left_out_and_a_short_slide_gets_short_stops(init):
    finger = joint("base", "prismatic", lower=0, upper=0.04, effort=20)
    run = init(file_of(a=arm()), robot(finger, joint("wrist", inside='<mimic joint="base"/>')))
    assert (run.given["input_dim"], run.given["kp"]) == (1, [100])
    assert run.given["state_stop"][0] < 0.04
    assert "wrist is left out: it mimics base" in run.said


def test_the_constraints_become_the_actions_tolerances(init):
    constraints = {
        "goal_time": 0.6,
        "base": {"trajectory": 0.2, "goal": 0.02},
        "wrist": {"goal": 1},
    }
    given = init(file_of(a=arm(constraints=constraints))).given
    assert (given["path_tolerance"], given["goal_tolerance"]) == ([0, 0.2, 0, 0], [1, 0.02, 0, 0])
    assert given["goal_time_tolerance"] == 0.6


def test_humbles_wraparound_needs_no_urdf(init):
    gains = {"wrist": {"p": 1, "angle_wraparound": True}, "base": {"p": 1}}
    assert init(file_of(a=arm(gains=gains))).given["angle_states"] == [0]


@pytest.mark.parametrize(
    ("rate", "own", "period"),
    [(1000, {}, 0.01), (250, {}, 0.012), (10, {}, 0.1), (500, {"update_rate": 50}, 0.02)],
)
def test_the_period_is_a_whole_number_of_the_managers(init, rate, own, period):
    given = init(file_of(rate, a=arm(**own))).given
    assert given["sample_period"] == period < given["state_timeout"]


def test_a_stiff_pid_gets_a_shorter_period_and_a_warning(init):
    run = init(
        file_of(1000, a=arm(gains={name: {"p": 600, "d": 20} for name in ("wrist", "base")}))
    )
    assert run.given["sample_period"] == 0.005
    assert "ran at 1000 Hz, and runs at 200 Hz" in run.said


def test_the_printed_lines_go_with_the_file(init):
    reversed_order = {"type": FORWARD, "joints": ["base", "wrist"], "interface_name": "effort"}
    run = init(file_of(a=arm(), other=reversed_order))
    name = run.given["command"]["topic"].removesuffix("/commands")
    added = run.snippet("controller_manager")
    assert added["controller_manager"]["ros__parameters"] == {name: {"type": FORWARD}}
    assert added[name]["ros__parameters"] == {
        "interface_name": "effort",
        "joints": ["wrist", "base"],
    }
    moveit = run.snippet("moveit_simple_controller_manager")["moveit_simple_controller_manager"]
    entry = moveit[moveit["controller_names"][0]]
    assert moveit["controller_names"] == ["deepo_controller"]
    assert (entry["type"], entry["action_ns"]) == (
        "FollowJointTrajectory",
        "follow_joint_trajectory",
    )
    assert entry["joints"] == ["wrist", "base"]


def test_a_forward_controller_that_fits_is_used(init):
    fitting = {"type": FORWARD, "joints": ["wrist", "base"], "interface_name": "effort"}
    run = init(file_of(a=arm(), speeds=fitting | {"interface_name": "velocity"}, efforts=fitting))
    assert run.given["command"]["topic"] == "efforts/commands"


DRIVES = {
    "effort": ({"p": 20, "i": 30, "d": 3}, lambda u, q, v: (u - 0.4 * v - 2 * q) / 0.2),
    "velocity": ({"p": 5, "ff_velocity_scale": 1}, lambda u, q, v: (u - v) / 0.06),
    "position": ({}, lambda u, q, v: 400 * (u - q) - 30 * v),
}


@pytest.mark.parametrize("interface", DRIVES)
def test_under_the_guessed_weights_learning_beats_the_users_law(init, interface):
    gains, acceleration = DRIVES[interface]
    controller = arm(interface, joints=["wrist"], gains={"wrist": gains})
    run = init(file_of(a=controller), robot(WRIST))
    period, n = run.given["sample_period"], run.given["state_dim"]
    t = period * np.arange(2600)
    path = np.c_[0.4 * (1 - np.cos(2 * t)), 0.8 * np.sin(2 * t)][:, :n]

    def error(learning):
        random, q, v, late, errors = np.random.default_rng(0), 0.0, 0.0, 0.0, []
        with run.controller(learning=learning, seed=0) as law:
            for k in range(2500):
                errors.append(q - path[k, 0])
                measured = random.normal([q, v], [1e-4, 5e-3])[:n]
                acting, late = late, law.step(measured, path[k : k + 100])[0]
                for _ in range(4):
                    v += period / 4 * acceleration(acting, q, v)
                    q += period / 4 * v
        return np.sqrt(np.mean(np.square(errors[-600:])))

    assert error(True) < 0.5 * error(False)

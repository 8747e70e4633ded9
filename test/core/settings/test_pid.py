import numpy as np
import pytest

from deepo_ros import Controller, DeePOError

PERIOD = 0.02
JOINTS = {"state_dim": 4, "input_dim": 2, "probing_std": 0, "sample_period": PERIOD}
MOTOR = {"state_dim": 1, "input_dim": 1, "probing_std": 0, "sample_period": PERIOD}


@pytest.mark.parametrize("moves", [0, 1])
@pytest.mark.parametrize("layout", [{}, {"history": "auto"}, {"history": 2, "input_delay": 1}])
@pytest.mark.parametrize(
    "gains",
    [
        {"kp": [30, 20], "ki": [40, 10], "kd": [6, 5]},
        {"kp": 25, "ki": [0, 15], "kd": 6},
        {"kp": [30, 20], "kd": [6, 5]},
        {"ki": [2, 1]},
    ],
)
def test_with_learning_off_the_commands_are_those_of_a_textbook_pid(gains, layout, moves):
    kp, ki, kd = (np.asarray(gains.get(name, 0)) for name in ("kp", "ki", "kd"))
    controller = Controller(**JOINTS, **gains, **layout, learning=False)
    position, velocity, integral = np.array([0.2, -0.1]), np.zeros(2), np.zeros(2)
    for t in PERIOD * np.arange(300):
        wanted = moves * np.array([0.5 * np.sin(t), float(t > 2)])
        rate = moves * np.array([0.5 * np.cos(t), 0])
        command = controller.step(np.r_[position, velocity], np.r_[wanted, rate])
        error = wanted - position
        textbook = kp * error + ki * integral + kd * (rate - velocity)
        assert command == pytest.approx(textbook, abs=1e-9)
        integral += PERIOD * error
        velocity += PERIOD * (command - 4 * velocity - 3 * position - 1)
        position += PERIOD * velocity


def test_the_integral_over_the_integral_time_weighs_as_much_as_the_error():
    settings = Controller(**JOINTS, kp=[10, 20], ki=[20, 0], Q=[100, 50, 1, 1]).settings
    samples = 10 / 20 / PERIOD
    assert settings.integral_weight * samples**2 == pytest.approx([100, 0, 0, 0])


@pytest.mark.parametrize("lacking", [{"kp": 0, "Q": 7}, {"kp": 3, "Q": 0}])
def test_without_an_integral_time_the_integral_weighs_as_much_as_its_command(lacking):
    controller = Controller(**MOTOR, **lacking, ki=5, R=4)
    assert controller.settings.integral_weight == pytest.approx(4 * controller.gain[0, -1] ** 2)


def test_a_derived_weight_follows_q_and_a_given_one_stays():
    controller = Controller(**JOINTS, kp=10, ki=20, integral_weight=[0, 0.5, 0, 0])
    derived, gain = controller.settings.integral_weight[0], controller.gain
    controller.configure(Q=9)
    assert controller.settings.integral_weight == pytest.approx([9 * derived, 0.5, 0, 0])
    controller.configure(integral_weight=[0.25, 0, 0, 0])
    assert controller.settings.integral_weight == pytest.approx([0.25, 9 * derived, 0, 0])
    assert np.array_equal(controller.gain, gain)
    with pytest.raises(DeePOError, match="kp: read-only"):
        controller.configure(kp=1)


def test_an_integrator_that_only_a_weight_asks_for_starts_with_no_gain():
    gain = Controller(**JOINTS, kp=1, ki=[0, 50], integral_weight=[1, 0, 0, 0]).gain
    assert gain[:, -2:].tolist() == [[0, 0], [0, -50 * PERIOD]]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"kd": 1, "initial_gain": 0}, "initial_gain: cannot go with kd"),
        ({"ki": 1, "sample_period": None}, "ki: .*needs a sample_period"),
        ({"ki": 1, "sample_period": 0}, "ki: .*needs a sample_period above 0"),
        ({"kp": [1, -2]}, "kp: takes a PID's usual positive sign, got -2"),
        ({"kp": [1, 2, 3]}, "kp: expected one number or a list of 2"),
        ({"kd": 1, "state_dim": 2}, "kd: .*takes 4 states, but state_dim is 2"),
        ({"kp": 1, "state_dim": 1}, "kp: .*takes 2 states, but state_dim is 1"),
        ({"ki": 1, "integral_weight": [0, 0, 1, 0]}, "cannot hold 3 errors.*ki"),
        ({"initial_gain": [0] * 10}, "initial_gain: .*integrators.*give kp, ki and kd"),
    ],
)
def test_a_pid_that_cannot_be_is_refused_with_the_cause(parameters, message):
    with pytest.raises(DeePOError, match=message):
        Controller(**JOINTS | parameters)


def test_gains_of_zero_need_neither_a_period_nor_rates():
    controller = Controller(**MOTOR | {"sample_period": None}, kp=2, ki=0, kd=0)
    assert controller.gain.tolist() == [[-2]]

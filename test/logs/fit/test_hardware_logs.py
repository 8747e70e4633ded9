"""The verdicts on public logs of real hardware, and the gains for a balancing pendulum."""

import numpy as np
import pytest
from logged_plants import run_fit

QUBE = ["--time", "t", "--state", "theta", "alpha", "--command", "plant_input"]
LAGS = 30


def radius_on_a_long_model(path, report):
    """Close the loop on a least-squares model, made here without the code under test."""
    y_u = np.loadtxt(path, delimiter=",", skiprows=501, usecols=(3, 4, 7))
    past = np.hstack([y_u[LAGS - 1 - k : -1 - k] for k in range(LAGS)])
    regressors = np.column_stack([past, np.ones(len(past))])
    plant = np.linalg.lstsq(regressors, y_u[LAGS:, :2], rcond=None)[0][:-1].T

    # The state is [y, u] for each of the last samples that model or gain needs, newest first.
    h, d, gain = report["history"], report["input_delay"], np.array(report["gain"][0])
    on_outputs, on_commands = gain[: 2 * h + 2].reshape(-1, 2), gain[2 * h + 2 :]
    lags = max(LAGS, h + d)
    plant = np.pad(plant, ((0, 0), (0, 3 * (lags - LAGS))))
    law = np.zeros((lags, 3))
    law[:h, :2], law[: h + d, 2] = on_outputs[1:], on_commands
    loop = np.eye(3 * lags, k=-3)
    loop[:2], loop[2] = plant, on_outputs[0] @ plant + law.ravel()
    return np.abs(np.linalg.eigvals(loop)).max()


@pytest.mark.parametrize(("fitted", "other"), [(1, 2), (2, 1)])
def test_the_gain_from_one_qube_run_stabilises_a_model_of_the_other(
    shared_data, tmp_path, capsys, fitted, other
):
    log = shared_data / f"qube_servo_run{fitted}.csv"
    status, report, _ = run_fit(capsys, log, *QUBE, "--from", 1, "--out", tmp_path)
    assert (status, report["verdict"]) == (0, "good to try")
    assert radius_on_a_long_model(shared_data / f"qube_servo_run{other}.csv", report) < 0.999
    assert not any("this log lacks" in note for note in report["notes"])


def test_a_balancing_robot_with_no_probing_is_not_good_to_try(shared_data, tmp_path, capsys):
    signals = ["--state", 1, 2, "--command", 4]
    status, report, _ = run_fit(
        capsys, shared_data / "balboa_serial.txt", *signals, "--out", tmp_path
    )
    assert (status, report["samples"]) == (3, 1610)
    assert any("this log lacks" in note for note in report["notes"])


def test_the_heaters_are_fitted_around_their_offset(shared_data, tmp_path, capsys):
    signals = ["--state", "temperature 1", "temperature 2", "--command", "heater 1", "heater 2"]
    _, report, _ = run_fit(capsys, shared_data / "tclab_mimo.csv", *signals, "--out", tmp_path)
    assert report["verdict"] == "good to try"
    assert report["sample_period"] == pytest.approx(1, rel=0.01)
    assert all(30 < temperature < 50 for temperature in report["reference"])
    assert all(20 < power < 70 for power in report["command_trim"])
    assert 0.98 < report["open_loop_radius"] < 1
    assert (np.diag(report["gain"]) < 0).all()


@pytest.mark.parametrize(
    ("name", "signals", "verdict"),
    [
        ("qube_servo_run1", " ".join([*QUBE, "--from 1 --to 3.9"]), "pure feedback"),
        (
            "dfki_simple_pendulum_swingup",
            "--state position velocity --command torque",
            "not linear enough",
        ),
        (
            "dfki_double_pendulum_sysid",
            "--state pos1 pos2 vel1 vel2 --command tau1 tau2",
            "too little excitation",
        ),
        (
            "dfki_acrobot_lqr",
            "--state pos_meas1 pos_meas2 vel_meas1 vel_meas2 --command tau_con2",
            "too little excitation",
        ),
    ],
)
def test_logs_that_support_no_gain_give_no_parameter_file(
    shared_data, tmp_path, capsys, name, signals, verdict
):
    log = shared_data / f"{name}.csv"
    status, report, _ = run_fit(capsys, log, *signals.split(), "--out", tmp_path)
    assert (status, report["verdict"]) == (3, verdict)
    assert not (tmp_path / "controller.yaml").exists()

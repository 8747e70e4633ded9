import json
import os
import re
import signal
import subprocess
import sys
from subprocess import PIPE

import pytest

from deepo_ros.cli.main import main
from deepo_ros.sim.scenario import shipped_scenarios

DEEPO_SIM = [sys.executable, "-m", "deepo_ros.cli", "sim"]
PATIENCE = 60


def deepo_sim(*arguments):
    """Run it to its end, however slow the machine. It fails if it says nothing new for too long."""
    command, said = [*DEEPO_SIM, *arguments], set()
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True) as run:
        while True:
            try:
                output, errors = run.communicate(timeout=PATIENCE)
                return subprocess.CompletedProcess(command, run.returncode, output, errors)
            except subprocess.TimeoutExpired as so_far:
                before, said = said, set((so_far.stderr or b"").splitlines())
                if said == before:
                    run.terminate()
                    raise


def final_gap(output):
    return float(re.search(r"Optimality gap after 1000 samples: (\S+)", output)[1])


def lap_errors(output):
    return re.findall(r"lap +\d+: tracking error (\S+)", output)


def summary(output):
    return output[output.index("Learnt gain") :]


def with_checkpoint(folder, name, more=""):
    """Return a copy of the default scenario, and the checkpoint that it names."""
    scenario, saved = folder / f"{name}.yaml", folder / f"{name}.json"
    added = f"\ndeepo_controller:\n  ros__parameters: {{checkpoint: {saved}, {more}}}\n"
    scenario.write_text(shipped_scenarios()["laplacian"].read_text() + added)
    return str(scenario), saved


def test_it_shows_progress_both_gains_and_the_gap_and_saves_a_plot(tmp_path, capsys):
    plot = tmp_path / "new" / "run.png"
    assert main(["sim", "--no-ros", "--plot", str(plot)]) == 0
    output = capsys.readouterr().out
    assert "sample 500 of 1000: optimality gap" in output
    assert re.search(r"Learnt gain.*Optimal gain\n +-0\.6\d+ .* -0\.6264 ", output)
    assert final_gap(output) < 1e-3
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_robot_is_compared_with_its_lqg(tmp_path, capsys):
    plot = tmp_path / "run.svg"
    assert main(["sim", "balancer", "--no-ros", "--samples", "20", "--plot", str(plot)]) == 0
    output = capsys.readouterr().out
    assert re.search(r"sample 10 of 20: optimality gap .* times the cost of the LQG", output)
    assert re.search(r"initial gain .*\n +learnt gain .*\n +LQG .* 1.00\n", output)
    assert all(label in plot.read_text() for label in ("odometry (m)", "initial gain", "LQG"))


def test_the_arm_s_laps_are_reported_and_plotted(tmp_path, capsys):
    """That their error falls is the tutorial's test."""
    plot, scenario = tmp_path / "run.svg", tmp_path / "arm.yaml"
    frozen = "\ndeepo_controller:\n  ros__parameters: {learning: false}\n"
    scenario.write_text(shipped_scenarios()["arm"].read_text() + frozen)
    assert main(["sim", str(scenario), "--no-ros", "--samples", "1200", "--plot", str(plot)]) == 0
    output = capsys.readouterr().out
    first, *between, last = lap_errors(output)
    assert len(between) == 1
    assert f"Tracking error: {first} in lap 1, and {last} in lap 3" in output
    assert re.search(r"Lap 1: \S+ mm off the path.*Lap 3: ", plot.read_text(), re.S)


def test_a_run_that_ends_in_the_warm_up_says_that_the_gain_is_unstable(tmp_path, capsys):
    assert main(["sim", "--no-ros", "--samples", "3", "--plot", str(tmp_path / "run.svg")]) == 0
    assert "after 3 samples: inf (the gain does not stabilise" in capsys.readouterr().out


def test_a_run_without_ros_saves_its_checkpoint_and_the_next_resumes_it(tmp_path):
    scenario, saved = with_checkpoint(tmp_path, "run")
    counts = []
    for _ in range(2):
        assert main(["sim", scenario, "--no-ros", "--samples", "100"]) == 0
        counts.append(json.loads(saved.read_text())["samples"])
    assert 90 < counts[0] <= 100 < 180 < counts[1]


def test_a_run_that_learns_nothing_saves_nothing(tmp_path):
    scenario, saved = with_checkpoint(tmp_path, "run", "learning: false")
    assert main(["sim", scenario, "--no-ros", "--samples", "20"]) == 0
    assert not saved.exists()


def test_the_checkpoint_of_a_robot_with_other_signals_is_refused_and_kept(tmp_path, capsys):
    scenario, saved = with_checkpoint(tmp_path, "run")
    main(["sim", scenario, "--no-ros", "--samples", "50"])
    robots = saved.read_text().replace("state:data", "joint_states:position")
    saved.write_text(robots)
    assert main(["sim", scenario, "--no-ros", "--samples", "50"]) == 1
    assert "joint_states:position" in capsys.readouterr().err
    assert saved.read_text() == robots


def test_without_rclpy_it_says_so_and_runs_in_process(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["sim", "payload", "--samples", "50"]) == 0
    assert re.match("rclpy is absent.*\nRunning payload in one process", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing"], "nothing: neither a file nor one of arm, balancer, car, drone"),
        (["--samples", "0"], "samples: must be at least 1"),
        (["--plot", "run.txt"], "run.txt: give the plot a file name that ends in .png"),
    ],
)
def test_a_bad_argument_is_one_line_before_anything_runs(arguments, message, capsys):
    assert main(["sim", *arguments]) == 1
    output, errors = capsys.readouterr()
    assert not output
    assert message in errors
    assert errors.count("\n") == 1


def test_a_missing_package_is_answered_with_its_extra(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "deepo_ros.sim.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    assert main(["sim", "--plot", "run.png"]) == 1
    assert 'pip install ".[tools]"' in capsys.readouterr().err


@pytest.mark.ros
def test_two_nodes_at_100_hz_end_within_a_thousandth_of_optimal():
    run = deepo_sim()
    assert run.returncode == 0, run.stderr
    assert "two ROS 2 nodes at 100 Hz" in run.stdout
    assert run.stderr.count("optimality gap") >= 9
    assert final_gap(run.stdout) < 1e-3


@pytest.mark.ros
def test_two_nodes_in_lockstep_end_where_the_in_process_loop_does(tmp_path, capsys):
    plot = tmp_path / "run.svg"
    run = deepo_sim("--lockstep", "--plot", str(plot))
    assert run.returncode == 0, run.stderr
    assert "no stabilising gain" in plot.read_text(), "the gaps of the warm-up were not heard"
    main(["sim", "--no-ros"])
    assert summary(run.stdout).startswith(summary(capsys.readouterr().out))
    assert final_gap(run.stdout) < 1e-3


@pytest.mark.ros
def test_two_nodes_in_lockstep_save_what_the_in_process_loop_does(tmp_path):
    (first, by_node), (second, by_loop) = (with_checkpoint(tmp_path, name) for name in "ab")
    assert deepo_sim(first, "--lockstep", "--samples", "100").returncode == 0
    assert main(["sim", second, "--no-ros", "--samples", "100"]) == 0
    node, loop = (json.loads(path.read_text()) for path in (by_node, by_loop))
    for key in ("controller", "samples", "gain"):
        assert node[key] == loop[key], key


@pytest.mark.ros
def test_the_arm_in_lockstep_makes_the_laps_that_the_in_process_loop_does(capsys):
    run = deepo_sim("arm", "--lockstep", "--samples", "800")
    assert run.returncode == 0, run.stderr
    main(["sim", "arm", "--no-ros", "--samples", "800"])
    output = capsys.readouterr().out
    assert len(lap_errors(output)) == 2 and lap_errors(run.stderr) == lap_errors(output)
    assert summary(run.stdout) == summary(output)
    assert "with a history of 0" not in run.stdout


@pytest.mark.ros
@pytest.mark.parametrize("send", [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_an_interrupted_run_leaves_no_node_behind(send):
    command = [*DEEPO_SIM, "--samples", "6000"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        assert any("optimality gap" in line for line in run.stderr)
        send[0](run.pid, send[1])
        assert "Traceback" not in run.stderr.read()
    assert run.returncode == 130
    with pytest.raises(ProcessLookupError):
        os.killpg(run.pid, 0)

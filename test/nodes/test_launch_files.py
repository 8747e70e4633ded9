"""The launch files under the real `ros2 launch`, after `colcon build`."""

import os
import shutil
import signal
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest

LAUNCH = Path(__file__).parents[2] / "launch"
SIZES = "/**: {ros__parameters: {state_dim: 3, input_dim: 3, probing_std: 0.5}}"


@pytest.fixture
def launch(tmp_path):
    if not find_spec("launch_ros") or not shutil.which("ros2"):
        pytest.skip("launch_ros and the ros2 command come only with an installed ROS 2")
    if subprocess.run(["ros2", "pkg", "prefix", "deepo_ros"], capture_output=True).returncode:
        pytest.skip("deepo_ros is not in a sourced workspace: run colcon build, then source it")
    started = []

    def start(file, *arguments):
        command = ["timeout", "--foreground", "-k", "5", "120", "ros2", "launch", LAUNCH / file]
        started.append(
            subprocess.Popen(
                [*command, f"namespace:=launch_{os.getpid()}", *arguments],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                start_new_session=True,
                env={**os.environ, "ROS_LOG_DIR": str(tmp_path), "PYTHONUNBUFFERED": "1"},
            )
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def clean_exits(process):
    output = process.stdout.read()
    assert process.wait() == 0, output
    assert "Traceback" not in output
    return output.count("process has finished cleanly")


def test_the_gap_falls_until_ctrl_c(launch):
    process = launch("sim.launch.py")
    gaps = (line.split("optimality gap")[1] for line in process.stdout if "optimality gap" in line)
    assert any(float(gap.split()[0]) < 1e-3 for gap in gaps)
    os.killpg(process.pid, signal.SIGINT)
    assert clean_exits(process) == 2


def test_a_duration_ends_the_run(launch):
    assert clean_exits(launch("sim.launch.py", "scenario:=payload", "duration:=2")) == 2


def test_the_arm_logs_its_laps_and_saves_their_plot(launch, tmp_path):
    plot = tmp_path / "laps.svg"
    process = launch(
        "sim.launch.py", "scenario:=arm", "duration:=8", "lockstep:=true", f"plot:={plot}"
    )
    assert any("lap   2: tracking error" in line for line in process.stdout)
    assert clean_exits(process) == 2
    assert "mm off the path" in plot.read_text()


@pytest.mark.parametrize(
    "template", sorted(LAUNCH.parent.glob("config/*.yaml")), ids=lambda p: p.stem
)
def test_each_template_starts_the_controller(launch, template):
    process = launch("controller.launch.py", f"params_file:={template}")
    assert any("deepo_controller]: Active" in line for line in process.stdout)
    os.killpg(process.pid, signal.SIGINT)
    assert clean_exits(process) == 1


def test_a_parameter_file_replaces_the_scenario_s_values(launch, tmp_path):
    (tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {samples: 300, history: 1}}")
    process = launch("sim.launch.py", f"params_file:={tmp_path}/mine.yaml", "lockstep:=true")
    assert any("sample 300 of 300: optimality gap" in line for line in process.stdout)
    assert process.wait() == 0


def test_the_controller_starts_alone_in_its_namespace(launch, tmp_path):
    (tmp_path / "robot.yaml").write_text(SIZES)
    process = launch("controller.launch.py", f"params_file:={tmp_path}/robot.yaml")
    assert any(f"launch_{os.getpid()}.deepo_controller]: Active" in line for line in process.stdout)
    os.killpg(process.pid, signal.SIGINT)
    assert clean_exits(process) == 1


@pytest.mark.parametrize(
    ("in_file", "argument", "expected"),
    [("false", "true", True), ("true", "false", False), ("true", None, True)],
)
def test_use_sim_time_is_passed_on_if_given(launch, rig, monkeypatch, in_file, argument, expected):
    from rcl_interfaces.srv import GetParameters

    monkeypatch.setenv("ROS_DOMAIN_ID", str(rig.node.context.get_domain_id()))
    (rig.folder / "robot.yaml").write_text(SIZES.replace("}}", f", use_sim_time: {in_file}}}}}"))
    arguments = [f"use_sim_time:={argument}"] if argument else []
    process = launch("controller.launch.py", f"params_file:={rig.folder}/robot.yaml", *arguments)
    service = f"/launch_{os.getpid()}/deepo_controller/get_parameters"
    response = rig.call(service, GetParameters, GetParameters.Request(names=["use_sim_time"]))
    assert response.values[0].bool_value is expected
    os.killpg(process.pid, signal.SIGINT)
    assert clean_exits(process) == 1


@pytest.mark.parametrize("file", ["sim.launch.py", "controller.launch.py"])
def test_a_missing_parameter_file_is_refused(launch, file):
    process = launch(file, "params_file:=absent.yaml")
    assert "there is no file" in process.stdout.read()
    assert process.wait() == 1

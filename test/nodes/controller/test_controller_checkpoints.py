"""What the process learns survives its end, a kill, and a write that fails or hangs."""

import json
import os
import signal
import subprocess

import pytest
from ros_support import LATCHED, Link
from std_srvs.srv import Trigger
from toy_plant import GAIN, LOCKSTEP, Plant

pytestmark = pytest.mark.ros


def learning(path, **extra):
    return {**LOCKSTEP, "probing_std": 1.0, "seed": 3, "checkpoint": str(path), **extra}


def run(link, plant, samples):
    for _ in range(samples):
        plant.step(link.exchange(plant.x))


def saved_samples(path):
    return json.loads(path.read_text())["samples"] if path.exists() else None


def child_of(controller):
    return int(subprocess.check_output(["pgrep", "-P", str(controller.process.popen.pid)]))


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def test_a_controller_killed_in_mid_run_resumes_from_its_periodic_checkpoint(rig):
    path, plant = rig.folder / "learnt.json", Plant()
    first = rig.controller(learning(path, checkpoint_period=0.05))
    link = Link(rig, first)
    run(link, plant, 250)
    rig.until(lambda: saved_samples(path) == 249, "a periodic save")
    writer = child_of(first)
    first.process.stop(signal.SIGKILL)
    rig.until(lambda: not is_running(writer), "the writing process to end")

    # A killed process stays in the graph for a while, so the second has a name of its own.
    second = rig.controller(learning(path, checkpoint_period=0), namespace="again")
    gains = rig.listen("again/deepo_controller/gain", qos=LATCHED)
    link = Link(rig, second, prefix="again/")
    assert plant.gap(rig.until(lambda: gains)[0].data) < 0.01 < plant.gap(GAIN)

    run(link, plant, 11)
    assert saved_samples(path) == 249
    assert second.trigger("save").success
    assert saved_samples(path) == 259
    run(link, plant, 5)
    assert second.process.stop() == 0
    assert saved_samples(path) == 264

    before = path.read_bytes()
    other = rig.controller(learning(path, **{"state.topic": "other"}), namespace="other")
    assert other.process.wait() == 1
    assert str(path) in other.logged("other:data[0]")
    assert path.read_bytes() == before


def test_a_damaged_checkpoint_fails_to_configure_and_is_left_untouched(rig):
    path = rig.folder / "learnt.json"
    path.write_text('{"format": "deepo')
    controller = rig.controller(learning(path, autostart=False))
    assert not controller.transition("configure")
    assert str(path) in controller.logged("damaged")
    assert controller.state() == "unconfigured"
    assert not controller.trigger("save").success
    assert controller.process.stop() == 0
    assert path.read_text() == '{"format": "deepo'


def test_a_save_that_fails_is_reported_and_loses_nothing(rig):
    folder = rig.folder / "disk"
    controller = rig.controller(learning(folder / "learnt.json"))
    link, plant = Link(rig, controller), Plant()
    folder.write_text("a file where the folder should be")
    run(link, plant, 20)
    response = controller.trigger("save")
    assert not response.success
    assert str(folder) in response.message
    controller.logged("Could not save")

    assert controller.transition("deactivate")
    assert not controller.transition("cleanup")
    folder.unlink()
    assert controller.transition("cleanup")
    assert saved_samples(folder / "learnt.json") == 19


def test_control_and_services_go_on_while_a_write_hangs_or_dies(rig):
    path = rig.folder / "learnt.json"
    controller = rig.controller(learning(path, checkpoint_period=0))
    link = Link(rig, controller)
    assert controller.trigger("save").success
    writer = child_of(controller)

    os.kill(writer, signal.SIGSTOP)
    try:
        saving = rig.request(f"{controller.name}/save", Trigger)
        run(link, Plant(), 20)
        assert controller.state() == "active"
        assert not saving.done()
    finally:
        os.kill(writer, signal.SIGKILL)
    rig.until(saving.done, "the response")
    assert not saving.result().success
    assert saved_samples(path) == 0

    assert controller.trigger("save").success
    assert saved_samples(path) == 19

    # Humble's executor cannot shut down while a request is suspended, so none may be left.
    writer = child_of(controller)
    os.kill(writer, signal.SIGSTOP)
    try:
        saving = rig.request(f"{controller.name}/save", Trigger)
        controller.state()
        controller.state()
        controller.process.popen.send_signal(signal.SIGINT)
        link.next_command(20)
    finally:
        os.kill(writer, signal.SIGCONT)
    assert controller.process.wait() == 0
    rig.until(saving.done, "the response")
    assert saving.result().success
    assert "Traceback" not in controller.process.log


def test_saving_needs_a_file(rig):
    response = rig.controller(LOCKSTEP).trigger("save")
    assert not response.success
    assert "checkpoint" in response.message

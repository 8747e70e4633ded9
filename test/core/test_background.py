"""A controller's work in a child process: stalls, forks, copies and its end."""

import os
import pickle
import signal
import subprocess

import numpy as np
import pytest
from closed_loop import run
from real_sensors import Motor, reading

from deepo_ros.core.safety import schedule


@pytest.fixture
def children(monkeypatch):
    """The child processes that were started, oldest first. They have no deadline."""
    monkeypatch.setattr(schedule, "DEADLINE", 1e6)
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    yield started
    for child in started:
        child.kill()


def run_until(condition, controller, motor):
    """Let each job end between samples, so that a busy machine takes no more of them."""
    for _ in range(400):
        if condition():
            return
        run(controller, motor, 5, reading)
        if job := controller._schedule._job:
            job.wait()
    pytest.fail("it never came about")


def stalled(children, **parameters):
    """Return a controller whose child process is stopped, and its motor."""
    motor = Motor()
    controller = motor.controller(real_time=True, **parameters)
    run_until(lambda: children, controller, motor)
    children[0].send_signal(signal.SIGSTOP)
    run(controller, motor, 200, reading)
    return controller, motor


def test_in_real_time_a_child_process_reviews_and_no_sample_waits(children):
    # A sample that waited for the stopped child would never end.
    controller, motor = stalled(children)
    with controller:
        before = controller.status()
        assert len(run(controller, motor, 400, reading).gains) == 1
        assert controller.status().samples_learnt > before.samples_learnt + 390
        assert motor.ratio(controller.gain) > 1.1
        children[0].send_signal(signal.SIGCONT)
        run_until(
            lambda: controller.status().history >= 8 and motor.ratio(controller.gain) < 1.1,
            controller,
            motor,
        )
    assert len(children) == 1


def test_a_stopped_child_is_replaced_at_the_deadline_with_advice(children, monkeypatch):
    monkeypatch.setattr(schedule, "DEADLINE", 1.0)
    motor = Motor()
    with motor.controller(real_time=True) as controller:
        # The deadline is set now, and the advice is to outlast any delay of this test.
        monkeypatch.setattr(schedule, "DEADLINE", 1e6)
        run_until(lambda: children, controller, motor)
        stopped, changes = children[-1], controller.status().gain_changes
        stopped.send_signal(signal.SIGSTOP)
        run_until(lambda: children[-1] is not stopped, controller, motor)
        assert stopped.poll() == -signal.SIGKILL
        assert "the child process hung" in controller.status().advice
        run_until(lambda: controller.status().gain_changes > changes + 1, controller, motor)


def test_closing_ends_even_a_stopped_child_and_the_controller_can_go_on(children):
    controller, motor = stalled(children)
    with pytest.raises(KeyError), controller as entered:
        raise KeyError
    assert entered is controller and [child.poll() for child in children] == [-signal.SIGKILL]
    controller.close()
    with controller:
        changes = controller.status().gain_changes
        run_until(lambda: controller.status().gain_changes > changes, controller, motor)
        assert "background" not in controller.status().advice
    assert len(children) == 2 and children[1].poll() is not None


def test_a_pickle_made_during_a_job_learns_with_a_child_of_its_own(children):
    controller, motor = stalled(children)
    with controller:
        pickled, changes = pickle.dumps(controller), controller.status().gain_changes
    with pickle.loads(pickled) as copied:
        assert np.array_equal(copied.gain, controller.gain)
        run_until(lambda: copied.status().gain_changes > changes, copied, motor)
    assert len(children) == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_during_a_job_learns_and_leaves_the_parents_child_alone(children):
    controller, motor = stalled(children)
    changes = controller.status().gain_changes

    def learn():
        run_until(lambda: controller.status().gain_changes > changes, controller, motor)

    with controller:
        if not (pid := os.fork()):
            try:
                signal.alarm(120)
                learn()
                controller.close()
                os._exit(0)
            finally:
                os._exit(1)
        assert os.waitpid(pid, 0)[1] == 0 and children[0].poll() is None
        children[0].send_signal(signal.SIGCONT)
        learn()
    assert len(children) == 1

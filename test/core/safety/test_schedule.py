import os
import signal
import threading

import numpy as np
import pytest
from waiting import wait_until

from deepo_ros.core.safety import schedule as module
from deepo_ros.core.safety.schedule import Schedule

LONG = 20


@pytest.fixture
def real_time():
    schedule = Schedule(real_time=True)
    yield schedule
    schedule.close()


def result(schedule, function, *arguments):
    taken = []
    schedule.start(LONG, taken.append, function, *arguments)
    wait_until(schedule.advance)
    return taken[0]


@pytest.mark.parametrize("delay", [1, 3, LONG])
def test_a_result_is_taken_at_the_sample_that_it_is_due(delay):
    schedule, taken = Schedule(real_time=False), []
    schedule.start(delay, taken.append, pow, 2, 5)
    assert [schedule.advance() for _ in range(delay - 1)] == [False] * (delay - 1) and not taken
    assert schedule.advance() and schedule.advance() and taken == [32]


def test_a_job_that_is_cancelled_is_never_taken():
    schedule, taken = Schedule(real_time=False), []
    schedule.start(LONG, taken.append, pow, 2, 5)
    schedule.cancel()
    assert all(schedule.advance() for _ in range(2 * LONG)) and not taken


def test_numbers_that_defeat_a_job_give_none_and_a_bug_is_raised():
    schedule = Schedule(real_time=False)
    assert result(schedule, np.linalg.inv, np.zeros((2, 2))) is None
    with pytest.raises(TypeError):
        result(schedule, len, 3)


def test_in_real_time_the_samples_go_on_until_a_late_job_is_done(real_time):
    gate, taken = threading.Event(), []
    real_time.start(1, taken.append, gate.wait, 60)
    assert not any(real_time.advance() for _ in range(1000))
    gate.set()
    wait_until(real_time.advance)
    assert taken == [True]


def test_a_child_that_dies_costs_no_result_is_reported_and_is_replaced(real_time, monkeypatch):
    monkeypatch.setattr(module, "DEADLINE", 1000)
    first = result(real_time, os.getpid)
    assert first != os.getpid() and real_time.failure == ""
    os.kill(first, signal.SIGKILL)
    assert result(real_time, pow, 2, 5) == 32 and "child process failed" in real_time.failure
    assert result(real_time, os.getpid) not in (first, os.getpid())
    monkeypatch.setattr(module, "DEADLINE", 0)
    assert real_time.failure == ""

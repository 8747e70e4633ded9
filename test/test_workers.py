import copy
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import pytest

from deepo_ros.workers import ChildProcess, DeadlineError, Job

# Only a hang lasts this many seconds.
FOR_EVER = 120


@pytest.fixture
def child():
    made = ChildProcess()
    yield made
    made.close()


def wait_until(condition):
    end = time.monotonic() + FOR_EVER
    while not condition():
        assert time.monotonic() < end, "it never came about"
        time.sleep(0.002)


def is_gone(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    return False


def test_a_job_runs_on_a_thread_of_its_own_unless_it_is_wanted_at_once():
    assert Job(threading.get_ident).result() != threading.get_ident()
    at_once = Job(threading.get_ident, at_once=True)
    assert at_once.is_done() and at_once.result() == threading.get_ident()


def test_a_job_is_not_done_until_its_function_returns():
    gate = threading.Event()
    job = Job(gate.wait, FOR_EVER)
    assert not job.is_done()
    gate.set()
    assert job.result() and job.is_done()


def test_a_jobs_error_is_raised_where_its_result_is_taken():
    job = Job(int, "many")
    with pytest.raises(ValueError, match="many"):
        job.result()


def test_a_copy_of_a_job_gives_the_same_result():
    job = Job(pow, 2, 5)
    assert copy.deepcopy(job).result() == pickle.loads(pickle.dumps(job)).result() == 32


def test_one_child_serves_every_call_and_outlives_an_error(child):
    pid = child.call(os.getpid)
    with pytest.raises(ValueError, match="many"):
        child.call(int, "many")
    assert child.call(bytes.upper, b"a" * 10**6) == b"A" * 10**6
    assert child.call(os.getpid) == pid != os.getpid()


def test_the_child_has_a_low_priority_one_blas_thread_and_a_session_of_its_own(child):
    assert child.call(os.nice, 0) > min(os.nice(0), 18)
    assert child.call(os.getenv, "OPENBLAS_NUM_THREADS") == "1"
    assert child.call(os.getsid, 0) != os.getsid(0)


def test_a_child_that_dies_is_an_error_and_the_next_call_gets_another(child):
    pid = child.call(os.getpid)
    with pytest.raises(ChildProcessError, match="failed"):
        child.call(os._exit, 1)
    assert is_gone(pid) and child.call(os.getpid) != pid


@pytest.mark.parametrize("size", [1, 10**6], ids=["waiting for the answer", "with the pipe full"])
def test_a_stopped_child_is_ended_at_the_deadline_and_the_next_call_gets_another(child, size):
    pid = child.call(os.getpid)
    os.kill(pid, signal.SIGSTOP)
    with pytest.raises(DeadlineError, match="hung for 0.05 s"):
        child.call(len, bytes(size), deadline=0.05)
    assert is_gone(pid) and child.call(len, bytes(size)) == size


def test_closing_ends_a_child_in_the_middle_of_a_call(child, tmp_path):
    pid, began, errors = child.call(os.getpid), tmp_path / "began", []

    def call():
        try:
            child.call(exec, f"import time; open({str(began)!r}, 'w'); time.sleep({FOR_EVER})")
        except ChildProcessError as error:
            errors.append(error)

    job = Job(call)
    wait_until(began.exists)
    child.close()
    job.wait()
    assert is_gone(pid) and errors


def test_a_copy_has_a_child_of_its_own_which_ends_with_it(child):
    pid, other = child.call(os.getpid), pickle.loads(pickle.dumps(child))
    others = other.call(os.getpid)
    del other
    wait_until(lambda: is_gone(others))
    assert others != pid == child.call(os.getpid)


def test_the_child_ends_when_its_parent_is_killed():
    program = (
        "import os; from deepo_ros.workers import ChildProcess; child = ChildProcess();"
        "print(child.call(abs, -7), flush=True); os.kill(os.getpid(), 9)"
    )
    # The child shares the parent's stderr, so that ends only when both have.
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=FOR_EVER)
    assert (done.returncode, done.stdout, done.stderr) == (-9, b"7\n", b"")


@pytest.mark.parametrize("on_the_path", [False, True])
@pytest.mark.parametrize("name", ["numpy.py", "pickle.py", "deepo_ros/__init__.py"])
def test_the_child_imports_nothing_from_the_working_directory(
    child, tmp_path, monkeypatch, name, on_the_path
):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("raise SystemExit('a file of the user was imported')")
    monkeypatch.chdir(tmp_path)
    if on_the_path:
        monkeypatch.setattr(sys, "path", ["", str(tmp_path), *sys.path])
    found = child.call(eval, "__import__('importlib.util').util.find_spec('numpy').origin")
    assert not found.startswith(str(tmp_path))


def test_an_argument_that_cannot_be_sent_does_not_spoil_the_next_call(child):
    with pytest.raises(TypeError, match="pickle"):
        child.call(len, [bytes(10**6), threading.Lock()])
    assert child.call(abs, -7, deadline=FOR_EVER) == 7

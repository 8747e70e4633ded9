import os
import subprocess
import sys

import pytest

from deepo_ros.studies.parallel import parallel_map


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_the_order_of_the_jobs(workers, capsys):
    assert parallel_map(pow, ((2, k) for k in range(5)), "powers", workers) == [1, 2, 4, 8, 16]
    assert "powers: 100%" in capsys.readouterr().err


def test_workers_have_one_blas_thread_and_the_caller_keeps_its_own(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    assert parallel_map(os.getenv, [("OPENBLAS_NUM_THREADS",)] * 2, "threads", 2) == ["1", "1"]
    assert os.environ["OPENBLAS_NUM_THREADS"] == "7"


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        parallel_map(divmod, [(1, 1), (1, 0)], "division", 2)


def test_workers_end_when_their_parent_is_killed():
    job = "print('working', flush=True); import time; time.sleep(120)"
    script = (
        "from deepo_ros.studies.parallel import parallel_map; "
        f"parallel_map(exec, [({job!r},)] * 2, 'sleep', 2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline().startswith(b"working")
        parent.kill()
        # The pipe closes only when every worker that shares it has gone.
        parent.communicate(timeout=60)

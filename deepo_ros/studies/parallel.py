"""Independent jobs, spread over the machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from tqdm import tqdm

from deepo_ros.blas import use_one_thread

Result = TypeVar("Result")


def parallel_map(
    function: Callable[..., Result],
    jobs: Iterable[tuple[Any, ...]],
    label: str,
    workers: int | None = None,
) -> list[Result]:
    """Return `function(*job)` for each job, in order, showing progress under `label`.

    There is one worker process per core by default, each with one BLAS thread; `function` must be
    importable. A single worker is this process. Ctrl-C waits for running jobs, so keep them short.
    """
    jobs = list(jobs)
    workers = min(workers or _cores(), len(jobs))
    with ExitStack() as stack:
        calls: list[Callable[[], Result]] = [partial(function, *job) for job in jobs]
        if workers > 1:
            pool = stack.enter_context(_pool(workers))
            calls = [pool.submit(call).result for call in calls]
        return [call() for call in stack.enter_context(tqdm(calls, label, mininterval=0.5))]


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    environment = dict(os.environ)
    use_one_thread()
    # A forked worker would inherit a BLAS that has already started its threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        os.environ.clear()
        os.environ.update(environment)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()

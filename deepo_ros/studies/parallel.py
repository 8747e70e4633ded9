"""Independent jobs, spread over the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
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
    progress = partial(tqdm, desc=label, total=len(jobs), mininterval=0.5)
    if workers <= 1:
        return [function(*job) for job in progress(jobs)]
    with _pool(workers) as pool:
        futures = [pool.submit(function, *job) for job in jobs]
        return [future.result() for future in progress(futures)]


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    environment = dict(os.environ)
    use_one_thread()
    # A forked worker would inherit a BLAS that has already started its threads.
    pool = ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        os.environ.clear()
        os.environ.update(environment)

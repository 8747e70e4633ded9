"""Slow work, off the control thread: on another thread, or in a child process.

A thread shares the interpreter's lock, so it still delays a command now and then. Handing arrays
to a process is only a copy.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from deepo_ros.blas import ONE_THREAD

Result = TypeVar("Result")

# Python puts the working directory first on the path, where a file could stand in for numpy.
_CHILD = (
    "import sys; sys.path[:] = filter(None, sys.path); from deepo_ros.workers import serve; serve()"
)


class DeadlineError(ChildProcessError):
    """The child process gave no answer in time, and was ended."""


class Job(Generic[Result]):
    """Calls a function on a thread of its own, or `at_once` on this one."""

    def __init__(
        self, function: Callable[..., Result], *arguments: Any, at_once: bool = False
    ) -> None:
        self._call = function, arguments
        self._results: list[Result] = []
        self._thread = None if at_once else threading.Thread(target=self._run)
        (self._thread.start if self._thread else self._run)()

    def is_done(self) -> bool:
        return not (self._thread and self._thread.is_alive())

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def result(self) -> Result:
        """Wait for the result. If the thread failed, or a fork left it behind, call again here."""
        self.wait()
        return self._results[0] if self._results else self._call[0](*self._call[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self._call[0], *self._call[1])

    def _run(self) -> None:
        with suppress(Exception):
            self._results.append(self._call[0](*self._call[1]))


class ChildProcess:
    """Calls functions in a child process of low priority, one at a time.

    The child starts at the first call, and again after a failure. It ends when its input does,
    even after a kill. A copy of this object, by a pickle or a fork, gets a child of its own.
    """

    _child: Any
    _lock: threading.Lock
    _owner: int

    def __init__(self) -> None:
        self._adopt()

    def __reduce__(self) -> tuple[Any, ...]:
        return ChildProcess, ()

    def call(
        self, function: Callable[..., Result], *arguments: Any, deadline: float | None = None
    ) -> Result:
        """Return what the function does, or raise what it does.

        Raises ChildProcessError if the child dies, or takes more than `deadline` seconds.
        """
        if self._owner != os.getpid():
            self._adopt()
        with self._lock:
            late = threading.Event()
            timer = threading.Timer(deadline or threading.TIMEOUT_MAX, self._expire, [late])
            try:
                self._child = child = self._child or self._start()
                timer.start()
                pickle.dump((function, arguments), child.stdin, pickle.HIGHEST_PROTOCOL)
                child.stdin.flush()
                error, result = pickle.load(child.stdout)
            except (OSError, EOFError, pickle.UnpicklingError) as failure:
                self._stop()
                if late.is_set():
                    raise DeadlineError(f"the child process hung for {deadline:g} s") from None
                raise ChildProcessError(f"the child process failed ({failure})") from None
            finally:
                timer.cancel()
        if error:
            raise error
        return result

    def close(self) -> None:
        """End the child, if there is one, even in the middle of a call."""
        if self._owner == os.getpid():
            self._kill()
            with self._lock:
                self._stop()

    def _adopt(self) -> None:
        self._child = None
        self._lock, self._owner = threading.Lock(), os.getpid()

    def _start(self) -> Any:
        # The package may have been found through a path that only this process has.
        here = os.path.realpath(os.curdir)
        paths = [path for path in sys.path if os.path.realpath(path) != here]
        paths.insert(0, str(Path(__file__).parents[1]))
        # In a session of its own, Ctrl-C does not interrupt it in the middle of a write.
        child = subprocess.Popen(
            [sys.executable, "-c", _CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(paths)},
            start_new_session=True,
        )
        self._end = weakref.finalize(self, _end, child, self._owner)
        return child

    def _expire(self, late: threading.Event) -> None:
        late.set()
        self._kill()

    def _kill(self) -> None:
        if child := self._child:
            child.kill()

    def _stop(self) -> None:
        if self._child:
            self._end()
            self._child = None


def _end(child: Any, owner: int) -> None:
    if owner == os.getpid():
        # It is idle, or at work that nobody waits for.
        child.kill()
        with suppress(OSError, ValueError):
            child.communicate()


def serve() -> None:
    """Be the child process."""
    with suppress(AttributeError, OSError):
        os.nice(5)
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer: tuple[Exception | None, Any] = None, function(*arguments)
            except Exception as error:
                answer = error, None
            pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
            sys.stdout.flush()

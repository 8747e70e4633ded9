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


class Job(Generic[Result]):
    """Calls a function on a thread of its own."""

    def __init__(self, function: Callable[..., Result], *arguments: Any) -> None:
        self._call = function, arguments
        self._results: list[Result] = []
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def is_done(self) -> bool:
        return not self._thread.is_alive()

    def result(self) -> Result:
        """Wait for the result. If the thread failed, or a fork left it behind, call again here."""
        self._thread.join()
        return self._results[0] if self._results else self._call[0](*self._call[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self._call[0], *self._call[1])

    def _run(self) -> None:
        with suppress(Exception):
            self._results.append(self._call[0](*self._call[1]))


class ChildProcess:
    """Calls functions in a child process of low priority, one at a time.

    The child starts at the first call. It ends when its input does, even after a kill.
    """

    def __init__(self) -> None:
        self._child: Any = None
        self._lock = threading.Lock()

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return what the function does, or raise what it does; ChildProcessError if it dies."""
        with self._lock:
            try:
                self._child = self._child or self._start()
                pickle.dump((function, arguments), self._child.stdin, pickle.HIGHEST_PROTOCOL)
                self._child.stdin.flush()
                error, result = pickle.load(self._child.stdout)
            except (OSError, EOFError, pickle.UnpicklingError) as failure:
                self._stop()
                raise ChildProcessError(f"the child process failed ({failure})") from None
        if error:
            raise error
        return result

    def call_or_do(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Do as `call`, but on this thread if the child dies."""
        try:
            return self.call(function, *arguments)
        except ChildProcessError:
            return function(*arguments)

    def close(self) -> None:
        """End the child, if there is one."""
        with self._lock:
            self._stop()

    def _start(self) -> Any:
        # The package may have been found through a path that only this process has.
        paths = [str(Path(__file__).parents[1]), *filter(None, sys.path)]
        # In a session of its own, Ctrl-C does not interrupt it in the middle of a write.
        child = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(paths)},
            start_new_session=True,
        )
        self._end = weakref.finalize(self, _end, child)
        return child

    def _stop(self) -> None:
        if self._child:
            self._end()
            self._child = None


def _end(child: Any) -> None:
    # It is idle, or at work that nobody waits for.
    child.kill()
    with suppress(OSError, ValueError):
        child.communicate()


def _serve() -> None:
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


if __name__ == "__main__":
    _serve()

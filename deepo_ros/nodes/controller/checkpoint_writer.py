"""A child process that writes checkpoints.

Encoding one takes from milliseconds to seconds. On a thread, that would hold the interpreter's
lock while samples wait; handing the arrays over is only a copy.
"""

import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from deepo_ros.core import checkpoint
from deepo_ros.core.errors import CheckpointError


class Scribe:
    """Starts the child at the first write. It ends when its input does, even after a kill."""

    def __init__(self) -> None:
        self._child: Any = None

    def write(self, path: Path, snapshot: dict[str, Any]) -> None:
        """Do as `checkpoint.write` does, waiting for the child."""
        try:
            # In a session of its own, Ctrl-C does not interrupt it in the middle of a write.
            self._child = self._child or subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            pickle.dump((path, snapshot), self._child.stdin)
            self._child.stdin.flush()
            failure = pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            failure = f"cannot write the checkpoint {path}: the writing process failed ({error})"
        if failure:
            raise CheckpointError(failure)

    def close(self) -> None:
        """End the child, if there is one."""
        if self._child:
            self._child.communicate()
            self._child = None


def _serve() -> None:
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        while True:
            failure = ""
            try:
                checkpoint.write(*pickle.load(sys.stdin.buffer))
            except CheckpointError as error:
                failure = str(error)
            pickle.dump(failure, sys.stdout.buffer)
            sys.stdout.flush()


if __name__ == "__main__":
    _serve()

"""When checkpoints are saved, without the loop waiting for them."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from deepo_ros.core import checkpoint
from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import CheckpointError
from deepo_ros.workers import ChildProcess

# Seconds. The largest checkpoint takes about a minute.
_DEADLINE = 120.0


class _Progress(NamedTuple):
    """What was learnt, and the measured errors, which change too often to be saved each time."""

    learnt: tuple[Any, ...]
    measured: str


class Saver:
    """Writes a controller's snapshots one at a time, in the order in which they were taken.

    Encoding one takes from milliseconds to seconds, so a child process does it.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._writer = ChildProcess()
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._latest: Future[None] = Future()
        self._latest.set_result(None)
        self._saved = self._progress()

    @property
    def failure(self) -> BaseException | None:
        """Why the latest write failed, if it has."""
        return self._latest.exception() if self._latest.done() else None

    def save(self) -> Future[None]:
        """Take a snapshot now and start to write it, or raise CheckpointError."""
        path = self._controller.settings.checkpoint
        if path is None:
            raise CheckpointError("there is no file to save to: set checkpoint at start")
        self._saved = self._progress()
        self._latest = self._thread.submit(self._write, path, self._controller.snapshot())
        return self._latest

    def save_progress(self) -> None:
        """Save if the file is behind and no write is under way."""
        if self._latest.done() and self._is_behind():
            self.save()

    def finish(self) -> None:
        """Bring the file up to date now that control has stopped, or raise CheckpointError."""
        self._latest.exception()
        self._writer.close()
        if self._is_behind(is_last=True):
            self._controller.save()

    def _write(self, path: Path, snapshot: dict[str, Any]) -> None:
        try:
            self._writer.call(checkpoint.write, path, snapshot, deadline=_DEADLINE)
        except ChildProcessError as error:
            raise CheckpointError(f"cannot write the checkpoint {path}: {error}") from None

    def _is_behind(self, is_last: bool = False) -> bool:
        if self._controller.settings.checkpoint is None:
            return False
        now, saved = self._progress(), self._saved
        return bool(self.failure) or (now != saved if is_last else now.learnt != saved.learnt)

    def _progress(self) -> _Progress:
        status, snapshot = self._controller.status(), self._controller.snapshot()
        learnt = status.samples_learnt, status.gain_changes, status.converged, snapshot["fallback"]
        # With nothing learnt there is no file to begin: it would keep a gain that is being tuned.
        measured = str((status.error_rms, status.initial_error_rms)) * bool(status.samples_learnt)
        return _Progress((*learnt, round(snapshot["feedforward_share"], 1)), measured)

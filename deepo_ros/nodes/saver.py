"""Checkpoints written on a thread of their own, so that a slow disk does not stall the loop."""

from concurrent.futures import Future, ThreadPoolExecutor

from deepo_ros.core import checkpoint
from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import CheckpointError


class Saver:
    """Writes a controller's snapshots one at a time, in the order in which they were taken."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._latest: Future[None] = Future()
        self._latest.set_result(None)
        self._saved_progress = self._progress()

    @property
    def failure(self) -> BaseException | None:
        """Why the latest write failed, if it has."""
        return self._latest.exception() if self._latest.done() else None

    def save(self) -> Future[None]:
        """Take a snapshot now and start to write it, or raise CheckpointError."""
        path = self._controller.settings.checkpoint
        if path is None:
            raise CheckpointError("there is no file to save to: set checkpoint at start")
        self._saved_progress = self._progress()
        self._latest = self._thread.submit(checkpoint.write, path, self._controller.snapshot())
        return self._latest

    def save_progress(self) -> None:
        """Save if there is a file, it is behind, and no write is under way."""
        if self._controller.settings.checkpoint is None or not self._latest.done():
            return
        if self.failure or self._progress() != self._saved_progress:
            self.save()

    def finish(self) -> None:
        """Bring the file up to date and wait for it, or raise CheckpointError."""
        self._latest.exception()
        self.save_progress()
        self._latest.result()

    def _progress(self) -> tuple[int, int]:
        status = self._controller.status()
        return status.samples_learnt, status.gain_changes

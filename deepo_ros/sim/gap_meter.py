"""The optimality gap at each sample, at a price that a running simulation can afford."""

import math
from concurrent.futures import Executor, Future

from deepo_ros.core.settings.values import Array
from deepo_ros.sim.simulation import Simulation

# A loop with more states than this is judged only at every `_INTERVAL`th sample.
_SMALL_LOOP = 40
_INTERVAL = 10


class GapMeter:
    """Judges the gain in use at each sample, or that of a large loop at intervals.

    With a `worker`, a large loop is judged there, and its gap shows once that is done. The gaps
    before the first sample and at the last are always those of the gain given.
    """

    def __init__(self, simulation: Simulation, worker: Executor | None = None) -> None:
        self._simulation, self._worker = simulation, worker
        self._pending: Future[float] | None = None
        self._due = 0
        self._gap = math.nan

    def read(self, gain: Array) -> float:
        """Return the newest gap that is known, given the gain now in use."""
        simulation, optimum = self._simulation, self._simulation.optimum
        if not simulation.samples or simulation.finished or optimum.loop_order(gain) <= _SMALL_LOOP:
            self._gap, self._pending = optimum.gap(gain), None
            return self._gap
        if self._pending and self._pending.done():
            self._gap, self._pending = self._pending.result(), None
        if self._pending is None and simulation.samples >= self._due:
            self._due = simulation.samples + _INTERVAL
            if self._worker:
                self._pending = self._worker.submit(optimum.gap, gain)
            else:
                self._gap = optimum.gap(gain)
        return self._gap

"""When a controller's automatic probing ended."""

import math
from collections.abc import Sequence

from deepo_ros.core.controller import Controller
from deepo_ros.studies.benchmarks.table import median_and_worst

_INTERVAL = 50


class ProbingEnd:
    """`sample` is that from which the probing has been off; inf while it goes on."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self.sample = controller, math.inf

    def watch(self, sample: int) -> None:
        """Call this after each sample. It looks only now and then, since a status takes time."""
        if sample % _INTERVAL == 0:
            converged = self._controller.status().converged
            self.sample = min(self.sample, sample) if converged else math.inf


def describe_ends(samples: Sequence[float]) -> str:
    """Write the ends of some runs in a table's cell."""
    return median_and_worst(samples, ",.0f").replace("inf", "never")

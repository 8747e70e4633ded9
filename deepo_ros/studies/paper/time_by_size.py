"""The time that 100 updates take as the plant grows."""

from collections.abc import Sequence

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.studies.paper.report import Panel, Report, median
from deepo_ros.studies.paper.trial import COMPARED, FIXED, INDIRECT, Plan, Problem, Trial

SIZES = (10, 20, 30, 40, 50)
UPDATES = 100


def run(plan: Plan) -> Report:
    """Time every method on a new random plant of each size for each seed."""
    measured = np.stack([plan.repeat(f"time_by_size {n}", _milliseconds, n) for n in SIZES], axis=1)
    times = dict(zip(COMPARED, measured, strict=True))
    return Report(
        f"Time for {UPDATES} updates",
        [Panel("n = m", "milliseconds", SIZES, times, "box")],
        [("milliseconds", *(f"n = {n}" for n in SIZES)), *timing_rows(times)],
    )


def timing_rows(times: dict[str, Array]) -> list[Sequence[str | float]]:
    """Return each method's median times, and how many times slower the indirect method is."""
    ratio = median(times[INDIRECT]) / median(times[FIXED])
    rows = [(name, *median(series)) for name, series in times.items()]
    return [*rows, (f"ratio of {INDIRECT} to {FIXED}", *ratio)]


def _milliseconds(size: int, seed: int) -> list[float]:
    problem, start, offline = Problem.random(size, seed), np.zeros((size, size)), 4 * size
    trials = (Trial(problem, method, seed, start, offline) for method in COMPARED)
    return [1e3 * trial.run(offline + UPDATES).seconds for trial in trials]

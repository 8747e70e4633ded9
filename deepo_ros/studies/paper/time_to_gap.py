"""The time that updates take to reach an optimality gap."""

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.studies.paper.report import Panel, Report
from deepo_ros.studies.paper.time_by_size import timing_rows
from deepo_ros.studies.paper.trial import COMPARED, Plan, Problem, Trial, effort_to_reach

SIZE = 4
TARGETS = (1e-2, 1e-3, 1e-4, 1e-5)
MOST_SAMPLES = 20_000


def run(plan: Plan) -> Report:
    """Time every method on a new random plant for each seed."""
    times = dict(zip(COMPARED, plan.repeat("time_to_gap", _milliseconds), strict=True))
    return Report(
        f"Time to reach a gap, n = m = {SIZE}",
        [Panel("optimality gap ε", "milliseconds", TARGETS, times, "box")],
        [("milliseconds", *(f"ε = {target:g}" for target in TARGETS)), *timing_rows(times)],
    )


def _milliseconds(seed: int) -> list[Array]:
    problem, start = Problem.random(SIZE, seed), np.zeros((SIZE, SIZE))
    efforts = []
    for method in COMPARED:
        trial = Trial(problem, method, seed, start, offline=4 * SIZE)
        progress = ((1e3 * trial.seconds, problem.gap(K)) for K in trial.gains(MOST_SAMPLES))
        efforts.append(effort_to_reach(TARGETS, progress))
    return efforts

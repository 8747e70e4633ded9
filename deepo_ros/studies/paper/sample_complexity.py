"""Table I: the data that DeePO and zeroth-order policy optimisation need to reach a gap."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.studies.paper.report import Panel, Report, median, share
from deepo_ros.studies.paper.trial import COMPARED, PLAIN, Plan, Problem, Trial, effort_to_reach
from deepo_ros.studies.zeroth_order import trajectory_costs, two_point_gradient

TARGETS = (1, 0.1, 0.01)
INITIAL_GAIN = -0.15 * np.eye(3)
MOST_SAMPLES = 1000

ZEROTH_ORDER = "zeroth-order"
RADIUS, STEP_SIZE, BATCH, LENGTH = 0.02, 1e-3, 30, 50
MOST_ITERATIONS = 20_000


def run(plan: Plan) -> Report:
    """Count samples for the adaptive methods, and two-point estimates for the zeroth-order one."""
    methods = (*COMPARED, PLAIN)
    measured = plan.repeat("sample_complexity", _efforts, table_problem(), methods)
    samples, estimates = dict(zip(methods, measured[:-1], strict=True)), measured[-1]
    drawn = {**samples, ZEROTH_ORDER: 2 * LENGTH * estimates}

    def row(name: str, unit: str, efforts: Array) -> tuple[str | float, ...]:
        return (name, unit, *median(efforts), share(np.isinf(efforts)))

    return Report(
        "Samples needed to reach a gap",
        [Panel("optimality gap ε", "input-state pairs", TARGETS, drawn, "box")],
        [
            ("", "counted in", *(f"ε = {target:g}" for target in TARGETS), "failed"),
            ("paper, DeePO", "samples", 10, 25, 49, ""),
            *(row(name, "samples", efforts) for name, efforts in samples.items()),
            (f"paper, {ZEROTH_ORDER}", "trajectories", 1393, 45260, 151607, ""),
            row(ZEROTH_ORDER, "pairs of trajectories", estimates),
        ],
    )


def table_problem() -> Problem:
    """Return the Laplacian plant with Q = 10 I."""
    return replace(Problem.of("laplacian"), Q=10 * np.eye(3))


def samples_needed(problem: Problem, method: str, seed: int) -> Array:
    """Return the samples, offline ones included, after which each target is first met."""
    trial = Trial(problem, method, seed, INITIAL_GAIN)
    progress = ((trial.samples, problem.gap(K)) for K in trial.gains(MOST_SAMPLES))
    return effort_to_reach(TARGETS, progress)


def estimates_needed(problem: Problem, seed: int) -> Array:
    """Return the two-point estimates after which each target is first met."""
    return effort_to_reach(TARGETS, _descend(problem, np.random.default_rng(seed)))


def _efforts(problem: Problem, methods: tuple[str, ...], seed: int) -> list[Array]:
    samples = [samples_needed(problem, method, seed) for method in methods]
    return [*samples, estimates_needed(problem, seed)]


def _descend(p: Problem, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    def costs(gains: Array) -> Array:
        w = p.noise_level * rng.standard_normal((LENGTH, len(gains), len(p.A)))
        return trajectory_costs(p.A, p.B, p.Q, p.R, gains, w)

    K = INITIAL_GAIN
    for iteration in range(1, MOST_ITERATIONS + 1):
        K = K - STEP_SIZE * two_point_gradient(costs, K, RADIUS, BATCH, rng)
        gap = p.gap(K)
        if np.isinf(gap):
            return
        yield BATCH * iteration, gap

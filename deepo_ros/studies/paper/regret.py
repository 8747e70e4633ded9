"""Average regret under uniform noise of three sizes."""

from dataclasses import replace

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.studies.measures import average_regret, excitation_level, snr_db
from deepo_ros.studies.paper.report import Panel, Report, median
from deepo_ros.studies.paper.trial import FIXED, OFFLINE_SAMPLES, Plan, Problem, Trial

PAPER_SNR = {0.1: "0 to 5", 0.01: "10 to 15", 0.001: "20 to 25"}
HORIZON = 2000
_EARLY, _LATE = 20, 200


def run(plan: Plan, horizon: int = HORIZON) -> Report:
    """Run Algorithm 1 at each noise level, for `horizon` gains."""
    stable = Problem.of("random_stable")
    problems = {f"σ = {sigma}": replace(stable, noise_level=sigma) for sigma in PAPER_SNR}
    regret, excess = {}, {}
    for name, problem in problems.items():
        regret[name], excess[name] = plan.repeat(f"regret, {name}", _regret, problem, horizon)
    quality = median(plan.repeat("regret, SNR", _quality, list(problems.values()))).T
    times, tenth = range(1, horizon + 1), horizon // 10
    at = {T: np.array([median(r[T - 1]) for r in regret.values()]) for T in (1, tenth, horizon)}
    return Report(
        "Regret and bias at three noise levels",
        [
            Panel("T", "average regret", times, regret, log="xy"),
            Panel("T", "C(K) − C*", times, excess, log="xy"),
        ],
        [
            ("", *problems),
            ("SNR in dB, paper", *PAPER_SNR.values()),
            (f"SNR in dB at t = {_EARLY}", *quality[0]),
            (f"SNR in dB at t = {_LATE}", *quality[1]),
            (f"excitation level γ at t = {_LATE}", *quality[2]),
            *((f"regret at T = {T:,}", *values) for T, values in at.items()),
            (f"exponent of T from {tenth:,} on (paper: -0.5)", *np.log10(at[horizon] / at[tenth])),
            (f"C(K) − C* at T = {horizon:,}", *(median(e[-1]) for e in excess.values())),
        ],
    )


def _regret(problem: Problem, horizon: int, seed: int) -> tuple[Array, Array]:
    gains = Trial(problem, FIXED, seed).gains(OFFLINE_SAMPLES + horizon - 1)
    costs = np.array([problem.cost(K) for K in gains])
    return average_regret(costs, problem.optimal_cost), costs - problem.optimal_cost


def _quality(problems: list[Problem], seed: int) -> list[tuple[float, float, float]]:
    rows = []
    for p in problems:
        x, u, x_next = Trial(p, FIXED, seed).run(_LATE).data()
        w = x_next - x @ p.A.T - u @ p.B.T
        early = snr_db(x[:_EARLY], u[:_EARLY], w[:_EARLY])
        rows.append((early, snr_db(x, u, w), excitation_level(u, len(p.A))))
    return rows

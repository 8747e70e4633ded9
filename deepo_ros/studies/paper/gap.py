"""The optimality gap on the Laplacian plant, beside the indirect and single-batch methods."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array
from deepo_ros.studies.direct import Design, covariance_lqr, direct_lqr
from deepo_ros.studies.paper.report import Panel, Report, median, share
from deepo_ros.studies.paper.trial import (
    COMPARED,
    FIXED,
    OFFLINE_SAMPLES,
    PLAIN,
    Plan,
    Problem,
    Trial,
    padded,
)

TIMES = range(OFFLINE_SAMPLES, 201)
_SHOWN = (TIMES[0], 20, 60, TIMES[-1])
_ADAPTIVE = (*COMPARED, PLAIN)
_IN_V = "single batch, in V"
_SINGLE_BATCH: dict[str, Callable[..., Design]] = {
    _IN_V: covariance_lqr,
    "single batch, in G, λ = 100": partial(direct_lqr, regularisation=100),
    "single batch, in G, λ = 0": direct_lqr,
}


def run(plan: Plan) -> Report:
    """Start every method from the same offline batch."""
    measured = plan.repeat("gap", _gaps, Problem.of("laplacian"))
    gaps = dict(zip((*_ADAPTIVE, *_SINGLE_BATCH), measured, strict=True))
    drawn = {name: gaps[name] for name in (*COMPARED, _IN_V)}
    rows = [TIMES.index(t) for t in _SHOWN]
    return Report(
        "Optimality gap on the Laplacian plant",
        [Panel("samples t", "(C(K) − C*) / C*", TIMES, drawn)],
        [
            ("", *(f"t = {t}" for t in _SHOWN), "ever unstable"),
            ("paper, DeePO and indirect", "", "", "", "1e-4", ""),
            *((name, *median(gap[rows]), share(np.isinf(gap))) for name, gap in gaps.items()),
        ],
    )


def _gaps(problem: Problem, seed: int) -> list[Array]:
    rows = [
        padded(map(problem.gap, Trial(problem, method, seed).gains(TIMES[-1])), len(TIMES))
        for method in _ADAPTIVE
    ]
    batch = Trial(problem, FIXED, seed).data()
    for design in _SINGLE_BATCH.values():
        try:
            gap = problem.gap(design(*batch, problem.Q, problem.R).gain)
        except StabilizationError:
            gap = math.inf
        rows.append(np.full(len(TIMES), gap))
    return rows

"""Run a Controller for a million samples, and check its memory, its drift and its commands."""

import argparse
import os
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from deepo_ros.core.algorithm.lqr import lqr_cost, lqr_gain
from deepo_ros.core.controller import Controller
from deepo_ros.core.settings import values
from deepo_ros.sim.optimum import Optimum
from deepo_ros.studies.benchmarks.history_flag import add_history, read_history
from deepo_ros.studies.benchmarks.memory import MOST_GROWTH_MB, growth_mb, resident_mb
from deepo_ros.studies.benchmarks.random_plant import stable_plant
from deepo_ros.studies.benchmarks.table import print_table

MOST_DRIFT = 1e-5

_N, _M = 4, 2
_BLOCK = 1000


@dataclass(frozen=True)
class Soak:
    """`drift` is how far the learner's cost on its data is from the batch optimum's, relatively.

    It is None with a history, since the batch fit has none.
    """

    growth_mb: float
    drift: float | None
    gap: float
    non_finite: int

    @property
    def passed(self) -> bool:
        steady = self.drift is None or self.drift <= MOST_DRIFT
        return self.growth_mb <= MOST_GROWTH_MB and steady and not self.non_finite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--samples", default=1_000_000, metavar="N", help="in each run (default: 1000000)"
    )
    add_history(parser, "the controller's history (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    with values.named("--samples"):
        samples = values.integer(arguments.samples, low=_BLOCK)
    history = read_history(arguments.history, _N, _M)
    results = {forgetting: soak(samples, forgetting, history) for forgetting in (1.0, 0.99)}
    print_table(
        ["forgetting", "memory growth, MB", "drift from batch", "true gap", "non-finite commands"],
        [
            [
                f"{forgetting:g}",
                f"{r.growth_mb:.2f}",
                "not measured" if r.drift is None else f"{r.drift:.0e}",
                f"{r.gap:.0e}",
                r.non_finite,
            ]
            for forgetting, r in results.items()
        ],
    )
    return int(not all(result.passed for result in results.values()))


def soak(samples: int, forgetting: float, history: int | str = 0) -> Soak:
    """Close the loop, and keep beside it the plain sums of products of every transition."""
    plant, parameters = stable_plant(_N, _M)
    controller = Controller(**parameters, forgetting=forgetting, history=history)
    width = 1 + 2 * _N + _M
    sums, memory, non_finite = np.zeros((width, width)), [], 0
    u = controller.step(plant.state)
    blocks = samples // _BLOCK
    for _ in tqdm(range(blocks), f"forgetting {forgetting:g}", unit_scale=_BLOCK, leave=False):
        rows = []
        for _ in range(_BLOCK):
            row = np.concatenate(([1.0], plant.state, u, plant.step(u)))
            u = controller.step(plant.state)
            non_finite += not np.isfinite(u).all()
            rows.append(row)
        weights = forgetting ** np.arange(len(rows))[::-1]
        sums = forgetting ** len(rows) * sums + (np.transpose(rows) * weights) @ rows
        memory.append(resident_mb(os.getpid()))

    AB = np.linalg.solve(sums[:-_N, :-_N], sums[:-_N, -_N:]).T.astype(float)
    batch = AB[:, 1 : 1 + _N], AB[:, 1 + _N :], np.eye(_N), np.eye(_M)
    least = lqr_cost(*batch, lqr_gain(*batch))
    return Soak(
        growth_mb=growth_mb(memory),
        drift=None if history else abs(controller.status().learner_cost / least - 1),
        gap=Optimum.of(plant.A, plant.B).gap(controller.gain),
        non_finite=non_finite,
    )

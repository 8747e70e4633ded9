"""Count the runs that learn, and those that do harm, on a file of plants, beside baselines."""

import argparse
import math
from pathlib import Path
from typing import Any

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import MAX_LAGS
from deepo_ros.studies.benchmarks.plants_file import read_plants
from deepo_ros.studies.benchmarks.protocol import METHODS, Outcome, Protocol, run_once
from deepo_ros.studies.benchmarks.table import print_table
from deepo_ros.studies.parallel import parallel_map

_TITLES = ["ends within 1% of optimal", "ever 1.5 times the starting cost", "ever unstable"]
# Flag, default, help, reader.
_FLAGS = (
    ("seeds", 5, "runs on each plant", lambda v: values.integer(v, 1, 1e4)),
    ("first-seed", 0, "seed of the first run", values.integer),
    ("samples", 1000, "samples in a run", lambda v: values.integer(v, 1, 1e7)),
    ("start", 100, "start from the LQR gain for this times R", lambda v: values.number(v, above=0)),
    ("sensor-noise", 0, "measurement noise, times the norm of B", lambda v: values.number(v, 0)),
    ("delay", 0, "samples of undeclared input delay", lambda v: values.integer(v, 0, MAX_LAGS)),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="JSON list of objects with name, A, B, Q and R"
    )
    for flag, default, summary, _ in _FLAGS:
        parser.add_argument(
            f"--{flag}", default=default, metavar="N", help=f"{summary} (default: {default})"
        )
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, default=list(METHODS), help="(default: all)"
    )
    parser.add_argument("--by-plant", action="store_true", help="also print each plant's counts")


def run(arguments: argparse.Namespace) -> int:
    options: dict[str, Any] = {}
    for flag, _, _, read in _FLAGS:
        name = flag.replace("-", "_")
        with values.named(f"--{flag}"):
            options[name] = read(getattr(arguments, name))
    first = options.pop("first_seed")
    seeds = range(first, first + options.pop("seeds"))
    protocol = Protocol(**options)
    plants = read_plants(arguments.file)
    for plant in plants:
        try:
            lqr_gain(plant.A, plant.B, plant.Q, protocol.start * plant.R)
        except StabilizationError as error:
            raise StabilizationError(f"{arguments.file}: {plant.name}: {error}") from None

    jobs = [(plant, seed) for plant in plants for seed in seeds]
    rows, details, runs = [], [], 0
    for method in arguments.methods:
        results = parallel_map(run_once, [(p, method, s, protocol) for p, s in jobs], method)
        runs = sum(outcome is not None for outcome in results)
        rows.append([METHODS[method], *count(results)])
        for index, plant in enumerate(plants):
            own = results[index * len(seeds) : (index + 1) * len(seeds)]
            details.append([plant.name, method, *count(own)])
    if arguments.by_plant:
        print_table(["plant", "method", *_TITLES], details)
        print()
    print_table([f"of {runs} runs", *_TITLES], rows)
    if runs < len(jobs):
        print(
            f"\nLeft out: {len(jobs) - runs} runs whose starting gain is unstable with the delay."
        )
    return 0


def count(outcomes: list[Outcome | None]) -> tuple[int, int, int]:
    """Return how many runs end near the optimum, ever do harm, and are ever unstable."""
    runs = [outcome for outcome in outcomes if outcome is not None]
    return (
        sum(run.gap <= 0.01 for run in runs),
        sum(run.worst > 1.5 * run.start for run in runs),
        sum(run.worst == math.inf for run in runs),
    )

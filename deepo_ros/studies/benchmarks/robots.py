"""Learn on robots with real sensors, holding still and moving, beside the exact LQG."""

import argparse
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.validated import Settings
from deepo_ros.sim.scenario import Scenario
from deepo_ros.studies.benchmarks import holding, moving
from deepo_ros.studies.benchmarks.robot_setup import (
    TEMPLATE_SENSITIVITY,
    control_parameters,
    robots,
    with_path,
)
from deepo_ros.studies.benchmarks.table import print_table
from deepo_ros.studies.parallel import parallel_map

_CASES = ("holding", "no-step", "moving")
_NO_STEP = {"step_size": 1e-12}
_AUTO = {"probing_std": "auto"}

Runs = list[list[tuple[Scenario, int]]]
"""For each robot, its scenario under each seed."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO",
        help=f"names or YAML files (default: {' '.join(robots())})",
    )  # fmt: skip
    parser.add_argument("--seeds", default=3, metavar="N", help="runs on each robot (default: 3)")
    parser.add_argument("--first-seed", default=0, metavar="N", help="(default: 0)")
    parser.add_argument("--samples", default=6000, metavar="N", help="in a run (default: 6000)")
    parser.add_argument(
        "--case", action="append", choices=_CASES,
        help="print only this table, and may be repeated; no-step holds still with the "
        "per-sample step turned off (default: all three)",
    )  # fmt: skip
    parser.add_argument(
        "--max-sensitivity", default=TEMPLATE_SENSITIVITY, metavar="S",
        help=f"replaces the scenario's; none lifts the limit (default: {TEMPLATE_SENSITIVITY:g})",
    )  # fmt: skip
    parser.add_argument(
        "--auto-probing", action="store_true",
        help="hold still with probing_std: auto, which the moving case always has",
    )  # fmt: skip


def run(arguments: argparse.Namespace) -> int:
    with values.named("--seeds"):
        count = values.integer(arguments.seeds, 1, 1e4)
    with values.named("--first-seed"):
        first = values.integer(arguments.first_seed)
    with values.named("--samples"):
        samples = values.integer(arguments.samples, 4, 1e7)
    with values.named("--max-sensitivity"):
        lifted = str(arguments.max_sensitivity).lower() == "none"
        limit = None if lifted else values.number(arguments.max_sensitivity, above=1)
    runs = [
        [(with_path(source, samples=samples, seed=s), s) for s in range(first, first + count)]
        for source in arguments.scenarios or robots()
    ]
    cases, limited = arguments.case or _CASES, {"max_sensitivity": limit}
    still = limited | (_AUTO if arguments.auto_probing else {})
    movers = [own for own in runs if own[0][0].plant.path is not None and "moving" in cases]
    if "moving" in (arguments.case or ()) and not movers:
        raise ParameterError("--case moving: none of these scenarios has a path")
    _check(runs, still)
    _check(movers, limited | _AUTO)
    for own in movers:
        moving.require_comparable(own[0][0])

    peak = "no max_sensitivity" if limit is None else f"max_sensitivity {limit:g}"
    print(f"The median of {count} seed(s) and, in brackets, the worst, with {peak}")
    probing = "probing_std auto" if arguments.auto_probing else "each scenario's probing"
    if "holding" in cases:
        _hold(f"Holding still, with {probing}", runs, still, samples)
    if "no-step" in cases:
        _hold(f"With {probing} and no per-sample step", runs, still | _NO_STEP, samples)
    if movers:
        _move(movers, limited | _AUTO)
    return 0


def _check(runs: Runs, changes: dict[str, Any]) -> None:
    for (scenario, seed), *_ in runs:
        with values.named(scenario.name):
            Settings.read(control_parameters(scenario, seed, changes))


def _hold(title: str, runs: Runs, changes: dict[str, Any], samples: int) -> None:
    jobs = [(*run, changes) for own in runs for run in own]
    trials = iter(parallel_map(holding.run_trial, jobs, "holding"))
    rows = [holding.row(own[0][0].name, [next(trials) for _ in own]) for own in runs]
    print(f"\n{title}: costs as multiples of the LQG's\n")
    print_table(holding.titles(samples), rows)


def _move(runs: Runs, changes: dict[str, Any]) -> None:
    jobs = [(*run, law, changes) for own in runs for law in moving.LAWS for run in own]
    outcomes, rows = iter(parallel_map(moving.follow, jobs, "moving")), []
    for own in runs:
        by_law: dict[str, Any] = {law: [next(outcomes) for _ in own] for law in moving.LAWS}
        rows += moving.rows(own[0][0].name, by_law)
    print("\nFollowing a path, with probing_std auto: cost and error are of the last third\n")
    print_table(moving.TITLES, rows)

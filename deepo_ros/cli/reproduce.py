"""Run the experiments of the DeePO paper, and write their figures and the numbers behind them."""

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from deepo_ros.core.settings import values
from deepo_ros.studies.paper.figure import draw
from deepo_ros.studies.paper.trial import Plan

EXPERIMENTS = {
    "offline": "convergence on one batch of data",
    "regret": "average regret at three noise levels",
    "gap": "the optimality gap beside the indirect and single-batch methods",
    "finite_horizon": "the cost incurred while learning",
    "time_by_size": "time for 100 updates, n = m = 10 to 50",
    "time_to_gap": "time to reach a gap",
    "sample_complexity": "Table I, beside zeroth-order policy optimisation",
}
MOST_TRIALS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command line."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "experiments:\n" + "\n".join(
        f"  {name:20}{summary}" for name, summary in EXPERIMENTS.items()
    )
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help="default: all")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/paper"),
        metavar="DIR",
        help="folder for each experiment's .png, .csv and .md (default: %(default)s)",
    )
    parser.add_argument("--trials", default=50, metavar="N", help="default: %(default)s")
    parser.add_argument("--seed", default=0, metavar="N", help="the first trial's (default: 0)")
    parser.add_argument("--workers", metavar="N", help="processes (default: one per core)")


def run(arguments: argparse.Namespace) -> int:
    """Run each experiment and write its files as soon as it ends."""
    plan = _plan(arguments)
    with values.named("experiment"):
        names = [values.choice(name, list(EXPERIMENTS)) for name in arguments.experiments]
    # Only some need cvxpy. A missing package or a read-only folder shows before the work starts.
    modules = {
        name: import_module(f"deepo_ros.studies.paper.{name}") for name in names or EXPERIMENTS
    }
    out = arguments.out.expanduser()
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()
    for name, module in modules.items():
        report = module.run(plan)
        (out / f"{name}.md").write_text(report.markdown(), encoding="utf-8")
        report.write_csv(out / f"{name}.csv", plan.seeds)
        draw(report).savefig(out / f"{name}.png")
        _show(f"\n{report.title}\n\n{report.markdown()}")
    _show(f"Figures and numbers are in {out}")
    return 0


def _show(text: str) -> None:
    """Print, even where the terminal's encoding has no Greek."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _plan(arguments: argparse.Namespace) -> Plan:
    with values.named("--trials"):
        trials = values.integer(arguments.trials, low=1, high=MOST_TRIALS)
    with values.named("--seed"):
        seed = values.integer(arguments.seed, high=2**32)
    with values.named("--workers"):
        workers = None if arguments.workers is None else values.integer(arguments.workers, low=1)
    return Plan(range(seed, seed + trials), workers)

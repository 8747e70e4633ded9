"""Measure the controller beside its peers, in the same run."""

import argparse
from importlib import import_module

BENCHMARKS = {
    "robots": "learning on simulated robots with real sensors, still and moving, beside their LQG",
    "mishaps": "falls under hands, overrides, friction and pushes, beside learning off",
    "plants": "learning and harm on a file of plants, beside baselines",
    "speed": "time for one step, beside least squares and a Riccati solve",
    "latency": "time from state to command between processes, beside an echo node",
    "soak": "a million samples in one process: memory, drift, finite commands",
    "ros-soak": "five minutes over ROS with bad messages and live changes",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    listing = "; ".join(f"{name}: {summary}" for name, summary in BENCHMARKS.items())
    parser.add_argument("benchmark", choices=BENCHMARKS, metavar="NAME", help=listing)
    parser.add_argument(
        "options", nargs=argparse.REMAINDER, help="its options, which NAME --help lists"
    )


def run(arguments: argparse.Namespace) -> int:
    # Only the chosen one is imported, since some need ROS.
    name = arguments.benchmark
    module = import_module(f"deepo_ros.studies.benchmarks.{name.replace('-', '_')}")
    parser = argparse.ArgumentParser(prog=f"deepo benchmark {name}", description=module.__doc__)
    module.add_arguments(parser)
    return int(module.run(parser.parse_args(arguments.options)))

"""The `--history` option that several benchmarks share."""

import argparse
from typing import Any

from deepo_ros.core.settings import values
from deepo_ros.core.settings.validated import Settings


def add_history(parser: argparse.ArgumentParser, summary: str) -> None:
    parser.add_argument("--history", default=0, metavar="H", help=f"auto or a number: {summary}")


def read_history(given: Any, n: int, m: int) -> int | str:
    """Return the history as a controller of this size reads it, or raise ParameterError."""
    with values.named(f"with n = {n} and m = {m}"):
        sizes = {"state_dim": n, "input_dim": m}
        return Settings.read({**sizes, "probing_std": 0, "history": given}).history

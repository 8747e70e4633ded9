"""What an experiment found, and its numbers as text."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.values import Array


@dataclass(frozen=True)
class Panel:
    """One set of axes. Each series has a row for each x and a column for each trial.

    `style` draws medians between quartiles, means within a standard error, or box plots.
    `log` names the logarithmic axes.
    """

    x_label: str
    y_label: str
    x: Sequence[float]
    series: dict[str, Array]
    style: Literal["median", "mean", "box"] = "median"
    log: Literal["", "y", "xy"] = "y"


@dataclass(frozen=True)
class Report:
    """A figure's panels, and a table of results whose first row is its header."""

    title: str
    panels: list[Panel]
    table: list[Sequence[str | float]]

    def markdown(self) -> str:
        """Return the table, aligned so that it also reads well in a terminal."""
        rows = [[_cell(value) for value in row] for row in self.table]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)

    def write_csv(self, path: Path, seeds: Sequence[int]) -> None:
        """Write every trial's value at every point of the figure."""
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            header = ["quantity", "series", "against", "x", "median", "mean"]
            writer.writerow(header + [f"seed {seed}" for seed in seeds])
            for panel in self.panels:
                for name, series in panel.series.items():
                    numbers = np.column_stack(
                        [panel.x, median(series), series.mean(axis=1), series]
                    )
                    labels = [panel.y_label, name, panel.x_label]
                    writer.writerows(labels + [f"{v:.7g}" for v in row] for row in numbers)


def median(values: Array) -> Any:
    """Return the median over the trials, which are the last axis."""
    return np.median(values, axis=-1)


def share(flags: NDArray[np.bool_]) -> str:
    """Say how many of the trials, which are the columns, have a flag in any row."""
    return f"{np.count_nonzero(flags.any(axis=0))} of {flags.shape[1]}"


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return str(value).replace("inf", "∞")
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if value == 0 or abs(value) >= 0.1:
        return f"{value:.3g}"
    return f"{value:.1e}".replace("e-0", "e-")

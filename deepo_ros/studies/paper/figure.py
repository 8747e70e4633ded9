"""Draw a report's panels."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deepo_ros.core.settings.values import Array
from deepo_ros.studies.paper.report import Panel, Report, median

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#009E73", "#D55E00", "#777777", "#CC79A7")


def draw(report: Report) -> Figure:
    """Return the figure, its panels side by side under one legend."""
    figure = Figure(figsize=(4 + 2.6 * len(report.panels), 4), dpi=110, constrained_layout=True)
    figure.suptitle(report.title)
    grid = figure.subplots(1, len(report.panels), squeeze=False)[0]
    for axes, panel in zip(grid, report.panels, strict=True):
        axes.set_xscale("log" if "x" in panel.log else "linear")
        axes.set_yscale("log" if "y" in panel.log else "linear")
        for index, (name, series) in enumerate(panel.series.items()):
            if panel.style == "box":
                _boxes(axes, panel, name, index)
            else:
                low, middle, high = (_mean if panel.style == "mean" else _quartiles)(series)
                axes.plot(panel.x, middle, color=_COLOURS[index], label=name)
                axes.fill_between(panel.x, low, high, color=_COLOURS[index], alpha=0.15, lw=0)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.grid(alpha=0.25, axis="y" if panel.style == "box" else "both")
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
    grid[0].legend(fontsize="small")
    return figure


def _quartiles(series: Array) -> tuple[Array, Array, Array]:
    # Not interpolated, since the gap of an unstable gain is infinite.
    ordered, quarter = np.sort(series), series.shape[1] // 4
    return ordered[:, quarter], median(series), ordered[:, -1 - quarter]


def _mean(series: Array) -> tuple[Array, Array, Array]:
    mean, error = series.mean(axis=1), series.std(axis=1) / math.sqrt(series.shape[1])
    return mean - error, mean, mean + error


def _boxes(axes: Axes, panel: Panel, name: str, index: int) -> None:
    """Draw one series' boxes, with whiskers to the extremes of the trials that got there."""
    series, colour, width = panel.series[name], _COLOURS[index], 0.8 / len(panel.series)
    places = np.arange(len(panel.x))
    line = {"color": colour}
    axes.boxplot(
        [row[np.isfinite(row)] for row in series],
        positions=places + (index + 0.5) * width - 0.4,
        widths=0.8 * width,
        whis=(0, 100),
        manage_ticks=False,
        boxprops=line,
        whiskerprops=line,
        capprops=line,
        medianprops={**line, "linewidth": 2},
    )
    failed = np.isinf(series).any(axis=0).sum()
    axes.plot([], [], color=colour, label=f"{name} ({failed} failed)" if failed else name)
    axes.set_xticks(places)
    axes.set_xticklabels([f"{x:g}" for x in panel.x])

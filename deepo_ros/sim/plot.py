"""The picture of a run: the gap over time, and the learnt gain against the optimal one."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.loop import Run

_LEARNT, _OPTIMAL, _UNSTABLE = "#0b6fb8", "#444444", "#d1495b"
_MOST_LABELS = 16
_SMALLEST_GAP = 1e-12


class RunPlot:
    """Made before the run, so that a path that cannot be used costs no waiting."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._figure = Figure(figsize=(9, 3.4), dpi=130, constrained_layout=True)
        formats = self._figure.canvas.get_supported_filetypes()
        if path.suffix[1:].lower() not in formats or path.is_dir():
            raise ParameterError(
                f"{path}: give the plot a file name that ends in .png, .pdf or .svg"
            )
        path.parent.mkdir(parents=True, exist_ok=True)

    def save(self, name: str, run: Run, optimal: Array | None, change: int | None) -> None:
        """Draw a run of the scenario `name`, whose plant changed after `change` samples."""
        left, right = self._figure.subplots(1, 2, gridspec_kw={"width_ratios": [3, 2]})
        _draw_gaps(left, run.gaps, change)
        left.set_title(f"{name}: optimality gap".replace("$", r"\$"), loc="left")
        _draw_gains(right, run.gain, optimal)
        right.set_title(f"Gain after {len(run.gaps):,} samples", loc="left")
        for axes in (left, right):
            axes.grid(alpha=0.25)
            for side in ("top", "right"):
                axes.spines[side].set_visible(False)
            if axes.get_legend_handles_labels()[0]:
                axes.legend()
        self._figure.savefig(self._path)


def _draw_gaps(axes: Axes, gaps: Array, change: int | None) -> None:
    samples = np.arange(1, len(gaps) + 1)
    unstable = np.isinf(gaps)
    axes.set(xlim=(0, len(gaps)), ylim=(0.1, 10), yscale="log")
    axes.set(xlabel="sample", ylabel="(C(K) − C*) / C*")
    if np.isfinite(gaps).any():
        axes.autoscale(axis="y")
        shown = np.where(unstable, np.nan, np.maximum(gaps, _SMALLEST_GAP))
        axes.plot(samples, shown, color=_LEARNT)
    if unstable.any():
        axes.fill_between(
            samples, 0, 1, where=unstable, transform=axes.get_xaxis_transform(),
            color=_UNSTABLE, alpha=0.25, linewidth=0, label="no stabilising gain",
        )  # fmt: skip
    if change is not None and change < len(gaps):
        axes.axvline(change, color=_OPTIMAL, linestyle=":", label="the plant changes")


def _draw_gains(axes: Axes, learnt: Array, optimal: Array | None) -> None:
    entries = np.arange(learnt.size)
    if optimal is not None:
        axes.plot(entries, optimal.ravel(), "o", color=_OPTIMAL, mfc="none", ms=10, label="optimal")
    axes.plot(entries, learnt.ravel(), "o", color=_LEARNT, ms=4, label="learnt")
    axes.set(xlabel="entry of K, row by row", ylabel="value")
    if learnt.size <= _MOST_LABELS:
        axes.set_xticks(entries)
        labels = [f"{row + 1},{column + 1}" for row, column in np.ndindex(learnt.shape)]
        axes.set_xticklabels(labels, fontsize="small")

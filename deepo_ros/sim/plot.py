"""The picture of a run: how the cost fell, and the learnt gain or its motion beside the optimum."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.loop import Run
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path_plot import draw_laps
from deepo_ros.sim.replay import replay
from deepo_ros.sim.simulation import Simulation
from deepo_ros.sim.state_space import StateSpace

_INITIAL, _LEARNT, _OPTIMAL, _UNSTABLE = "#e08a1e", "#0b6fb8", "#444444", "#d1495b"
_MOST_LABELS = 16
_REPLAYED = 2000
_SMALLEST_GAP = 1e-12


class RunPlot:
    """Create this before the run, so that a bad path is refused at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._figure = Figure(figsize=(9, 3.4), dpi=130, constrained_layout=True)
        formats = self._figure.canvas.get_supported_filetypes()
        if path.suffix[1:].lower() not in formats or path.is_dir():
            raise ParameterError(
                f"{path}: give the plot a file name that ends in .png, .pdf or .svg"
            )
        path.parent.mkdir(parents=True, exist_ok=True)

    def save_laps(self, errors: Array, settings: PlantSettings) -> None:
        """Draw a run along a path, from its true errors."""
        draw_laps(self._figure, errors, settings, _literal(settings.plot_label))
        self._figure.savefig(self._path)

    def save(self, name: str, run: Run, simulation: Simulation, initial: Array | None) -> None:
        """Draw a run of the scenario `name`, which started from the gain `initial`."""
        s, optimum = simulation.settings, simulation.optimum_at(len(run.gaps))
        if simulation.path:
            self.save_laps(run.errors, s)
            return
        name = _literal(name)
        widths = [1, 1] if s.has_sensors else [3, 2]
        left, right = self._figure.subplots(1, 2, gridspec_kw={"width_ratios": widths})
        if s.has_sensors:
            _draw_costs(left, run.gaps, s)
            left.set_title(f"{name}: cost while it learns", loc="left")
            _draw_motion(right, {"initial gain": initial, "learnt gain": run.gain}, optimum, s)
            right.set_title("Afterwards, under the same disturbances", loc="left")
        else:
            _draw_curve(left, np.maximum(run.gaps, _SMALLEST_GAP), 1, s.change_sample)
            left.set(xlabel="sample", ylabel="(C(K) − C*) / C*")
            left.set_title(f"{name}: optimality gap", loc="left")
            _draw_gains(right, run.gain, optimum.gain(run.gain.shape[1]))
            right.set_title(f"Gain after {len(run.gaps):,} samples", loc="left")
        for axes in (left, right):
            axes.grid(alpha=0.25)
            for side in ("top", "right"):
                axes.spines[side].set_visible(False)
            if axes.get_legend_handles_labels()[0] and not axes.get_legend():
                axes.legend()
        self._figure.savefig(self._path)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_curve(
    axes: Axes, heights: Array, period: float, change: int | None, label: str | None = None
) -> None:
    """Draw one height for each sample on a log scale, and shade where it is infinite."""
    times = period * np.arange(1, len(heights) + 1)
    unstable = np.isinf(heights)
    axes.set(xlim=(0, times[-1]), ylim=(0.1, 10), yscale="log")
    if np.isfinite(heights).any():
        axes.autoscale(axis="y")
        axes.plot(times, np.where(unstable, np.nan, heights), color=_LEARNT, label=label)
    if unstable.any():
        axes.fill_between(
            times, 0, 1, where=unstable, transform=axes.get_xaxis_transform(),
            color=_UNSTABLE, alpha=0.25, linewidth=0, label="no stabilising gain",
        )  # fmt: skip
    if change is not None and change < len(heights):
        axes.axvline(period * change, color=_OPTIMAL, linestyle=":", label="the plant changes")


def _draw_costs(axes: Axes, gaps: Array, settings: PlantSettings) -> None:
    costs = 1 + gaps
    label = f"gain in use, ending at {costs[-1]:.2f}"
    _draw_curve(axes, costs, settings.period, settings.change_sample, label)
    axes.axhline(1, color=_OPTIMAL, linestyle="--", linewidth=1, label="LQG of the exact model")
    highest = np.max(costs, where=np.isfinite(costs), initial=2)
    axes.set(
        xlabel="time (s)", ylabel="cost, as a multiple of the LQG's", ylim=(0.8, 1.3 * highest)
    )
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if highest < 1000 else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_motion(
    axes: Axes, gains: dict[str, Array | None], optimum: Optimum, settings: PlantSettings
) -> None:
    times = settings.period * np.arange(_REPLAYED)

    def draw(controller: StateSpace, **style: Any) -> None:
        axes.plot(times, replay(settings, controller, _REPLAYED)[0][:, 0], **style)

    for (label, gain), color in zip(gains.items(), (_INITIAL, _LEARNT), strict=True):
        if gain is not None and np.isfinite(optimum.cost(gain)):
            draw(optimum.realise(gain), color=color, label=label)
    draw(optimum.controller, color=_OPTIMAL, linestyle="--", linewidth=0.8, label="LQG")
    low, high = axes.get_ylim()
    # The legend gets a strip of its own above the curves.
    axes.set(xlim=(0, times[-1]), ylim=(low, high + 0.15 * (high - low)))
    axes.set(xlabel="time (s)", ylabel=_literal(settings.plot_label))
    axes.legend(loc="upper center", ncol=3, columnspacing=1, frameon=False)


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

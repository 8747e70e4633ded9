"""The picture of a run along a path: the motion in some laps, and the error in all."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deepo_ros.core.settings.values import Array
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import ClosedPath

_FIRST, _BETWEEN, _LAST, _PATH, _LINKS = "#e08a1e", "#3a9d74", "#0b6fb8", "#444444", "#c9ced6"


def draw_laps(figure: Figure, errors: Array, settings: PlantSettings, label: str) -> None:
    """Draw the true errors of a run, one sample a row from sample 1 on."""
    path = ClosedPath(settings)
    sizes = path.lap_sizes(errors)
    # The lap whose error is halfway between the first's and the last's, on a log scale.
    between = int(np.argmin(np.abs(sizes - np.sqrt(sizes[0] * sizes[-1]))))
    shown = dict(sorted({between: _BETWEEN, len(sizes) - 1: _LAST, 0: _FIRST}.items()))
    figure.set_size_inches(9, 5.6)
    grid = figure.add_gridspec(2, len(shown), height_ratios=[4, 3])
    wanted, first = path.rows(1, path.lap), None
    for column, (lap, color) in enumerate(shown.items()):
        axes = figure.add_subplot(grid[0, column], sharex=first, sharey=first)
        first = first or axes
        own = errors[lap * path.lap : (lap + 1) * path.lap]
        made = wanted[: len(own)] + own
        if settings.plot_links is None:
            _draw_signals(axes, wanted[:, path.moving], made[:, path.moving], settings, color)
            axes.set(xlabel="time in the lap (s)", ylabel="" if column else label)
            axes.set_title(f"Lap {lap + 1}", color=color)
        else:
            angles = np.flatnonzero(settings.rate_of < 0)
            off = _draw_arm(axes, wanted[:, angles], made[:, angles], settings.plot_links, color)
            axes.set_title(f"Lap {lap + 1}: {1e3 * off:.1f} mm off the path", color=color)
    _draw_errors(figure.add_subplot(grid[1, :]), sizes, shown, path.lap * settings.period, label)


def _draw_signals(axes: Axes, wanted: Array, made: Array, s: PlantSettings, color: str) -> None:
    times = s.period * np.arange(1, len(wanted) + 1)
    axes.plot(times[: len(made)], made, color=color, linewidth=2)
    axes.plot(times, wanted, color=_PATH, linestyle="--", linewidth=0.8)


def _draw_arm(axes: Axes, wanted: Array, made: Array, links: Array, color: str) -> float:
    """Draw the arm and its hand's way, and return the hand's root mean square error."""

    def ends(angles: Array) -> Array:
        return np.cumsum(links[:, 0] * np.exp(1j * np.cumsum(links[:, 1] + angles, 1)), 1)

    goal, hand = ends(wanted)[:, -1], ends(made)[:, -1]
    # Where it is most folded, the arm hides least of the path.
    body = np.r_[0, ends(made)[np.abs(goal[: len(hand)]).argmin()]]
    axes.plot(body.real, body.imag, color=_LINKS, linewidth=9, solid_capstyle="round")
    axes.plot(body.real[:-1], body.imag[:-1], "o", color=_PATH, mfc="white", ms=11, mew=2)
    axes.plot(hand.real, hand.imag, color=color, linewidth=2.2)
    axes.plot(goal.real, goal.imag, color=_PATH, linestyle="--", linewidth=0.8)
    axes.plot(body.real[-1], body.imag[-1], "o", color=color)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return float(np.sqrt(np.mean(np.abs(hand - goal[: len(hand)]) ** 2)))


def _draw_errors(axes: Axes, sizes: Array, shown: dict[int, str], lap: float, label: str) -> None:
    times = lap * np.arange(1, len(sizes) + 1)
    axes.plot(times, sizes, ".-", color=_PATH, linewidth=1)
    for index, color in shown.items():
        axes.plot(times[index], sizes[index], "o", color=color, ms=10)
    axes.set(xlabel="time (s)", ylabel=label, yscale="log", xlim=(0, times[-1] + lap / 2))
    axes.margins(y=0.12)
    axes.set_title("Tracking error in each lap (root mean square), while it learns", loc="left")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25, which="both")
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)

"""One page about a fit: the data, predictions on a held-out part, residuals and poles."""

import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deepo_ros.core.model.arx import Complex
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit.fitting import Fit
from deepo_ros.logs.fit.identification import SEARCH_ROWS
from deepo_ros.logs.fit.model import LogModel, gather
from deepo_ros.logs.fit.parameter_file import plain
from deepo_ros.logs.fit.rows import spread, transitions
from deepo_ros.logs.log import Indices
from deepo_ros.logs.readers.sampling import Samples

_MOST_STATES, _MOST_COMMANDS = 4, 2
_POINTS = 2000
_HELD_OUT = 400
_HORIZON = 20
_CORRELATION_LAGS = 20
_BLUE, _ORANGE, _GREEN, _RED, _GREY = "#1f6fb4", "#e07b00", "#1a7f37", "#b3261e", "#8c8c8c"
_MARGINS = {"left": 0.07, "right": 0.98}
_STYLE = {
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
}


def draw(fit: Fit, path: Path) -> None:
    """Save the picture. A log that was not fitted gets its data and the verdict alone."""
    s = fit.samples
    shown = [*range(s.n)[:_MOST_STATES], *range(s.n, s.n + s.m)[:_MOST_COMMANDS]]
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(11.7, 8.3))
        _headline(figure, fit)
        columns, bottom = (2, 0.4) if fit.model else (1, 0.07)
        place = {**_MARGINS, "top": 0.85, "bottom": bottom, "wspace": 0.13}
        rows = figure.subplots(len(shown), columns, sharex="col", squeeze=False, gridspec_kw=place)
        for axes, i in zip(rows[:, 0], shown, strict=True):
            _trace(axes, s, i, s.times, s.values[:, i])
        some = "" if len(shown) == len(s.names) else f" ({len(shown)} of {len(s.names)} signals)"
        rows[0, 0].set_title(f"The log{some}")
        for axes in rows[-1]:
            axes.set_xlabel("time (s)" if s.period else "row")
        if fit.model:
            _predictions(rows, shown, fit.model)
            place = {**_MARGINS, "top": 0.3, "bottom": 0.06, "wspace": 0.3}
            residuals, whiteness, poles, near_one = figure.subplots(1, 4, gridspec_kw=place)
            _residuals(residuals, whiteness, fit.model)
            _poles(poles, near_one, fit.model, fit.poles)
        figure.savefig(path, dpi=110)


def _literal(text: str) -> str:
    # Between dollar signs, matplotlib would read a name as mathematics.
    return plain(text).replace("$", r"\$")


def _headline(figure: Figure, fit: Fit) -> None:
    title = fit.assessment.outcome.value.capitalize()
    if fit.model:
        title += f"  (history {fit.model.layout.history}, input delay {fit.model.layout.delay})"
    figure.text(0.07, 0.955, title, size=15, color=_GREEN if fit.is_good else _RED)
    lines = textwrap.wrap(fit.assessment.reason, 165, max_lines=3)
    figure.text(0.07, 0.94, "\n".join(map(_literal, lines)), va="top")


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """Keep the lowest and the highest value of each short stretch, which is all that shows."""
    if len(times) <= 2 * _POINTS:
        return times, values
    starts = np.linspace(0, len(times), _POINTS, endpoint=False).astype(int)
    extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return times[starts].repeat(2), np.column_stack(extremes).ravel()


def _trace(axes: Axes, samples: Samples, i: int, times: Array, values: Array) -> None:
    axes.plot(*_thinned(times, values), color=_BLUE if i < samples.n else _GREY)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.2 * (high - low))
    name = samples.names[i]
    axes.text(
        0.01, 0.98, _literal(name if len(name) < 70 else f"…{name[-69:]}"), va="top",
        transform=axes.transAxes, bbox={"color": "white", "alpha": 0.8, "pad": 1},
    )  # fmt: skip


def _predictions(rows: Array, shown: list[int], model: LogModel) -> None:
    """Predict a stretch of the log with a model that was fitted to the rest."""
    s, every = model.samples, transitions(model.samples, model.layout)
    start = int(0.6 * len(every))
    held = every[start : start + min(_HELD_OUT, len(every) // 5)]
    rest = spread(np.setdiff1d(every, held), SEARCH_ROWS)
    blind = LogModel.of(s, gather(s, model.layout, rest), model.layout.history)
    span = slice(held[0], held[-1] + 2)
    for (whole, axes), i in zip(rows, shown, strict=True):
        whole.axvspan(s.times[span][0], s.times[span][-1], color=_ORANGE, alpha=0.2, lw=0)
        _trace(axes, s, i, s.times[span], s.values[span, i])
    for piece in _pieces(held) if blind.arx.fit.excited else []:
        predicted = np.vstack([s.values[piece[0], : s.n], blind.predict(piece[0], len(piece))])
        for axes, i in zip(rows[:, 1], shown, strict=True):
            if i < s.n:
                times = s.times[piece[0] : piece[-1] + 2]
                axes.plot(times, predicted[:, i], "--o", color=_ORANGE, markevery=[0], ms=2.5)
    rows[0, 1].set_title(f"The shaded part, held out and predicted {_HORIZON} steps from each dot")


def _pieces(rows: Indices) -> list[Indices]:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return [run[start : start + _HORIZON] for run in runs for start in range(0, len(run), _HORIZON)]


def _residuals(over_time: Axes, whiteness: Axes, model: LogModel) -> None:
    s = model.samples
    rows = spread(transitions(s, model.layout), SEARCH_ROWS)
    residuals = model.residuals(rows)[:, :_MOST_STATES]
    residuals /= np.maximum(residuals.std(axis=0), 1e-7 * s.scale[: residuals.shape[1]])
    lags = np.arange(1, min(_CORRELATION_LAGS, len(rows) // 2) + 1)
    values = np.array([(residuals[lag:] * residuals[:-lag]).mean(axis=0) for lag in lags])
    for i, column in enumerate(residuals.T):
        over_time.plot(*_thinned(s.times[rows], column), alpha=0.6, lw=0.5)
        whiteness.plot(lags, values[:, i], ".-", label=f"state {i}")
    over_time.set(title="Residuals, in their deviations", xlabel="time (s)" if s.period else "row")
    # White noise stays within three standard errors.
    chance = 3 / np.sqrt(len(rows))
    whiteness.axhspan(-chance, chance, color=_GREEN, alpha=0.1, lw=0)
    top = max(0.3, 1.5 * chance, 1.1 * np.abs(values).max())
    whiteness.set(title="Their autocorrelation", xlabel="lag", ylim=(-top, top))
    whiteness.set_xticks(range(0, len(values) + 1, 5))
    whiteness.legend(ncol=2, loc="upper right", fontsize=8)


def _poles(whole: Axes, near_one: Axes, model: LogModel, closed: Complex | None) -> None:
    loops = [("open loop", "x", _RED, np.linalg.eigvals(model.arx.system()[0]))]
    if closed is not None:
        loops.append(("closed loop", "o", _GREEN, closed))
    circle = np.exp(1j * np.linspace(-np.pi, np.pi, 4001))
    for axes in (whole, near_one):
        axes.plot(circle.real, circle.imag, color=_GREY, lw=0.6)
        for label, marker, colour, poles in loops:
            axes.plot(poles.real, poles.imag, marker, color=colour, mfc="none", ms=5, label=label)
        axes.set(xlabel="real part", aspect="equal")
    # At a high rate, the poles that matter crowd around 1.
    distances = np.abs(np.concatenate([poles for *_, poles in loops]) - 1)
    reach = 1.6 * distances[distances < 0.2].max(initial=max(distances.min(), 0.002))
    whole.set_title("Poles")
    near_one.set(title="Poles near 1", xlim=(1 - reach, 1 + reach), ylim=(-reach, reach))
    near_one.legend(loc="upper right", fontsize=8, handletextpad=0.1, borderaxespad=0)

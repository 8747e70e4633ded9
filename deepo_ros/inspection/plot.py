"""The picture of a comparison: the plant's Bode plot, both sensitivities, and both pushes."""

import math
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.model.arx import ArxModel, Complex, lag_polynomial
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array
from deepo_ros.inspection.comparison import Comparison
from deepo_ros.inspection.margins import frequencies, loop_sensitivities
from deepo_ros.inspection.prediction import PERCENTILES, draw_errors
from deepo_ros.inspection.systems import push_response

_COLOURS = {"initial": "#e08a1e", "learnt": "#0b6fb8", "plant": "#444444"}
_MOST_COMMANDS = 8
_TITLE_WIDTH = 42
_MOST_DEGREES = 720
_LOWEST_FREQUENCY = 0.003
_PUSH_SAMPLES = 2000
# A push's response is drawn until it stays below this share of its peak.
_SETTLED = 0.05


def save_plot(comparison: Comparison, path: Path) -> None:
    """Draw four panels for each command, with the state that a push there moves most."""
    c, n = comparison, comparison.settings.state_dim
    count = min(c.settings.input_dim, _MOST_COMMANDS)
    size = (10, 6) if count == 1 else (15, 0.5 + 2.7 * count)
    figure = Figure(figsize=size, dpi=110, constrained_layout=True)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ParameterError(f"--plot: {path} must end in .png, .pdf or .svg")
    panels = np.asarray(figure.subplots(2, 2)).T if count == 1 else figure.subplots(count, 4)

    loops = {name: each.loop for name, each in c.assessments.items() if each.stable}
    pushes = {name: push_response(loop, _PUSH_SAMPLES) for name, loop in loops.items()}
    angles = np.geomspace(_LOWEST_FREQUENCY, math.pi, 400)
    responses = _plant_responses(c.model, angles)
    # The model is best known in the learnt loop. In a slow one, its errors look like coupling.
    moved = np.abs(pushes.get("learnt", responses[0])).sum(axis=0)
    weights = (c.settings.Q.diagonal() + c.settings.integral_weight)[:, None]
    shown = (weights * moved**2).argmax(axis=0)
    hertz = 1 / (math.tau * (c.period or 1))
    names = [name.replace("$", r"\$") for name in c.signals]

    for j, (gain, phase, sensitivity, push) in enumerate(np.reshape(panels, (-1, 4))):
        i, command = shown[j], names[n + j]
        _draw_bode(gain, phase, hertz * angles, responses[:, :, i, j])
        _title(gain, f"Plant, from {command} to {names[i]}")
        for name, loop in loops.items():
            _draw_sensitivity(sensitivity, name, loop, j, angles, hertz)
        _title(sensitivity, f"Sensitivity at {command}")
        _draw_pushes(push, {name: errors[:, i, j] for name, errors in pushes.items()}, c.period)
        _title(push, f"Response of {names[i]} to a push at {command}")
        push.set_ylabel("error, after 1 for one sample")
        for axes in (gain, phase, sensitivity):
            axes.set(xscale="log", xlim=hertz * angles[[0, -1]])
            axes.set_xlabel("frequency (Hz)" if c.period else "frequency (cycles per sample)")
        for axes in (gain, phase, sensitivity, push):
            axes.grid(alpha=0.25)
            if j == 0 and axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize="small")

    omitted = [f"the {name} gain, which is unstable" for name in c.assessments if name not in loops]
    if count < c.settings.input_dim:
        omitted.append(f"the commands after the first {count}")
    if omitted:
        figure.suptitle(f"Not drawn: {'; '.join(omitted)}")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def _title(axes: Axes, text: str) -> None:
    axes.set_title(textwrap.fill(text, _TITLE_WIDTH), loc="left", fontsize="medium")


def _plant_responses(model: ArxModel, angles: Array) -> Complex:
    """Return the model's response and then each drawn model's: models x frequencies x n x m."""
    n, points, theta = model.layout.n, np.exp(1j * angles), model.fit.theta
    responses = []
    for drawn in (theta, *(theta + draw_errors(model))):
        terms = lag_polynomial(model.layout, drawn.T, points)
        left = points[:, None, None] * np.eye(n) - terms[:, :, :n]
        responses.append(np.linalg.solve(left, terms[:, :, n:])[:, :, :_MOST_COMMANDS])
    return np.array(responses)


def _draw_bode(gain: Axes, phase: Axes, frequency: Array, responses: Complex) -> None:
    model, drawn, colour = responses[0], responses[1:], _COLOURS["plant"]
    degrees = np.degrees(np.unwrap(np.angle(model)))
    curves = (
        (gain, _decibels(model), _decibels(drawn)),
        (phase, degrees, degrees + np.degrees(np.angle(drawn * model.conj()))),
    )
    for axes, middle, others in curves:
        low, high = np.percentile(others, PERCENTILES, axis=0)
        label = f"{PERCENTILES[1] - PERCENTILES[0]}% of the models that fit the data"
        axes.plot(frequency, middle, color=colour, label="model" if axes is gain else None)
        axes.fill_between(
            frequency, low, high, color=colour, alpha=0.25, linewidth=0,
            label=label if axes is gain else None,
        )  # fmt: skip
    gain.set_ylabel("gain (dB)")
    phase.set_ylabel("phase (degrees)")
    # Where the response is lost in noise, its phase winds on and would flatten the rest.
    bottom, top = phase.get_ylim()
    phase.set_ylim(max(bottom, degrees[0] - _MOST_DEGREES), min(top, degrees[0] + _MOST_DEGREES))


def _draw_sensitivity(
    axes: Axes, name: str, loop: ClosedLoop, command: int, angles: Array, hertz: float
) -> None:
    resonances = frequencies(loop)
    angles, colour = np.union1d(angles, resonances[resonances > angles[0]]), _COLOURS[name]
    own = _decibels(loop_sensitivities(loop, angles)[:, command])
    if loop.layout.m == 1:
        axes.plot(
            hertz * angles, own, color=colour, label=f"{name}, peak {loop.peak_sensitivity:.2f}"
        )
    else:
        axes.plot(hertz * angles, own, color=colour, label=f"{name}, this loop")
        axes.plot(
            hertz * angles, _decibels(loop.sensitivity(np.exp(1j * angles))), ":", color=colour,
            label=f"all loops, peak {loop.peak_sensitivity:.2f}",
        )  # fmt: skip
    axes.set_ylabel("gain (dB)")


def _draw_pushes(axes: Axes, errors: dict[str, Array], period: float | None) -> None:
    """Draw until the slower response has settled, unless that would hide the quicker one."""
    settled = [
        int(np.flatnonzero(np.abs(error) >= _SETTLED * np.abs(error).max())[-1]) + 5
        for error in errors.values()
    ]
    for name, error in errors.items():
        part = error[: min(round(1.2 * max(settled)), 8 * min(settled))]
        axes.plot((period or 1) * np.arange(len(part)), part, color=_COLOURS[name], label=name)
    axes.set_xlabel("time (s)" if period else "time (samples)")


def _decibels(response: Array | Complex) -> Array:
    return 20 * np.log10(np.maximum(np.abs(response), 1e-30))

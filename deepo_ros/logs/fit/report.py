"""What a fit found, as data for programs and as text for people."""

import textwrap
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.lqr import spectral_radius
from deepo_ros.logs.fit.fitting import Fit
from deepo_ros.logs.fit.parameter_file import plain

_PARAMETERS = (
    "input_delay", "sample_period", "reference", "command_trim", "probing_std",
    "state_timeout", "Q", "R",
)  # fmt: skip
_SHOWN = (
    "history",
    *_PARAMETERS[:-2],
    "open_loop_radius",
    "closed_loop_radius",
    "peak_sensitivity",
)
_WIDEST_GAIN = 12


def summarise(fit: Fit, parameters: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Return the report in JSON's types. Every key is always there; what is unknown is None."""
    s, model, loop = fit.samples, fit.model, fit.design and fit.design.loop
    entries = {
        "verdict": fit.assessment.outcome.value,
        "reason": fit.assessment.reason,
        "notes": notes,
        "states": s.names[: s.n],
        "commands": s.names[s.n :],
        "samples": len(s.times),
        "runs": len(s.runs()),
        "gain": fit.gain,
        "history": model and model.layout.history,
        **{name: parameters.get(name) for name in _PARAMETERS},
        "white_residuals": fit.white,
        "open_loop_radius": model and spectral_radius(model.arx.system()[0]),
        "closed_loop_radius": None if fit.poles is None else float(np.abs(fit.poles).max()),
        "peak_sensitivity": loop and _finite(loop.peak_sensitivity),
        "small_gain_bound": fit.design and _finite(fit.design.bound),
    }
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in entries.items()
    }


def as_text(report: dict[str, Any]) -> str:
    """Return the report for a terminal, with the verdict last, where it is seen."""
    rows = [(name, ", ".join(map(plain, report[name]))) for name in ("states", "commands")]
    rows.append(("samples", f"{report['samples']:,} in {report['runs']:,} unbroken run(s)"))
    rows += [(name, _numbers(report[name])) for name in _SHOWN if report[name] is not None]
    gain = report["gain"]
    if gain and len(gain[0]) <= _WIDEST_GAIN:
        rows += [("" if i else "gain, u = Kx", _numbers(row)) for i, row in enumerate(gain)]
    elif gain:
        rows.append(("gain, u = Kx", f"{len(gain)} x {len(gain[0])}"))
    paragraphs = [f"Note: {note}" for note in report["notes"]]
    paragraphs.append(f"Verdict: {report['verdict']}. {report['reason']}")
    table = "\n".join(f"{name:20}{value}" for name, value in rows)
    return "\n".join([table, "", *(textwrap.fill(plain(text), 100) for text in paragraphs)])


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _numbers(value: Any) -> str:
    return ", ".join(f"{number:.5g}" for number in np.atleast_1d(value))

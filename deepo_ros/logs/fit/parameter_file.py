"""The node's parameters for a fit, and their text in the YAML that ROS reads."""

import json
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit.fitting import Fit
from deepo_ros.logs.readers.sampling import Samples

_TIMEOUT_PERIODS = 5
_LEAST_TIMEOUT = 0.1
_COMMENTS = {
    "history": "Past samples to feed back. With auto, the controller chooses as it learns.",
    "initial_gain": "For u = Kx, row by row. Its columns: the errors now and past, past commands.",
    "reference": "The equilibrium nearest to the middle of the log, and the command that holds it.",
    "probing_std": "Keeps the controller learning; 0 turns it off.",
    "direction": "The plain gradient is slow on a history, whose columns are nearly alike.",
    "checkpoint": "Holds the log's data and this gain. Correct the path if the folder is moved.",
}


def control_parameters(fit: Fit, Q: Array, R: Array, fixed_history: bool) -> dict[str, Any]:
    """Return the keywords of a `Controller` for the fit, as far as the fit determines them."""
    s = fit.samples
    parameters: dict[str, Any] = {"state_dim": s.n, "input_dim": s.m, "Q": Q, "R": R}
    if fit.model is not None:
        point = fit.model.operating_point()
        point[s.angles] = (point[s.angles] + math.pi) % math.tau - math.pi
        parameters |= {
            "history": fit.model.layout.history if fixed_history else "auto",
            "input_delay": fit.model.layout.delay,
            "initial_gain": fit.gain,
            "reference": point[: s.n],
            "command_trim": point[s.n :],
            "probing_std": fit.probing_std,
        }
        if fixed_history and fit.model.layout.history:
            parameters["direction"] = "gauss_newton"
    if s.angles:
        parameters["angle_states"] = s.angles
    return parameters


def timing_parameters(samples: Samples) -> dict[str, float]:
    """Return the node's period and timeout, if the log has times."""
    if samples.period is None:
        return {}
    timeout = max(_TIMEOUT_PERIODS * samples.period, _LEAST_TIMEOUT)
    return {
        "sample_period": float(f"{samples.period:.5g}"),
        "state_timeout": float(f"{timeout:.2g}"),
    }


def as_yaml(parameters: dict[str, Any], samples: Samples) -> str:
    """Return a parameter file for a node of any name in any namespace."""
    n, commands = samples.n, samples.values[:, samples.n :]
    lines = ["# Written by deepo fit."]
    lines += [f"# state {i}: {plain(name)}" for i, name in enumerate(samples.names[:n])]
    lines += [f"# command {j}: {plain(name)}" for j, name in enumerate(samples.names[n:])]
    lines += ["/**:", "  ros__parameters:", *_entries(parameters, indent=4)]
    lines += [
        "    # Set these to what the hardware allows. The log's commands had this range:",
        f"    # command_min: {_text(commands.min(axis=0))}",
        f"    # command_max: {_text(commands.max(axis=0))}",
    ]
    return "\n".join(lines) + "\n"


def plain(text: str) -> str:
    """Replace line breaks and control characters, so that a name stays one line of text."""
    return "".join(character if character.isprintable() else " " for character in text)


def _entries(parameters: dict[str, Any], indent: int) -> Iterator[str]:
    margin = " " * indent
    for name, value in parameters.items():
        if name in _COMMENTS:
            yield f"{margin}# {_COMMENTS[name]}"
        if isinstance(value, dict):
            yield f"{margin}{name}:"
            yield from _entries(value, indent + 2)
        elif isinstance(value, np.ndarray) and value.ndim == 2:
            # ROS has no nested lists, so the rows share one.
            rows = [textwrap.wrap(_text(row)[1:-1], 90, break_on_hyphens=False) for row in value]
            between = f"\n{margin}  "
            body = f",{between}".join(between.join(row) for row in rows)
            yield f"{margin}{name}: [{between}{body}]"
        else:
            yield f"{margin}{name}: {_text(value)}"


def _text(value: Any) -> str:
    if isinstance(value, (list, np.ndarray)):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        # Some YAML readers take 1e-05, without a point, for text; ROS does so with 1e-320.
        text = repr(float(value) if abs(value) > 1e-300 else 0.0)
        return text if "." in text else text.replace("e", ".0e")
    return json.dumps(value, ensure_ascii=False)

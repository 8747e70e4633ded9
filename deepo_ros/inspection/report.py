"""A comparison as strict JSON. docs/inspect.md describes the keys."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from deepo_ros.inspection.assessment import Assessment
from deepo_ros.inspection.comparison import Comparison
from deepo_ros.inspection.prediction import noise_covariance
from deepo_ros.inspection.systems import control_law, plant_system

_CONVENTION = [
    "e = x - reference, with the angle_states wrapped to between -pi and pi",
    "steady = command_trim + reference_gain reference",
    "v = steady + C s + D e: positive feedback, u = Kx, with no learnt feedforward",
    "u = v, limited by command_rate_max and then by command_min and command_max",
    "next s = A s + B e + B_applied (u - v): the command as applied is fed back",
    "first s = initial_state [e; last u - steady]",
    "s is left alone while the reference moves along a path",
    "when the reference steps, first s = s - initial_state [step; reference_gain step]",
    "the last states of s are the sums of the errors that integrators lists",
    "the model goes from u - steady to e, less a constant offset",
]
_PER_COMMAND_LIMITS = ("command_min", "command_max", "command_rate_max")


def summarise(comparison: Comparison) -> dict[str, Any]:
    """Return the report in JSON's types. What is unknown, infinite or unlimited is None."""
    c, s, n = comparison, comparison.settings, comparison.settings.state_dim
    limits = dict.fromkeys(_PER_COMMAND_LIMITS, s.input_dim) | {"state_max": n}
    plant = plant_system(c.model)
    report = {
        "checkpoint": str(s.checkpoint),
        "samples": c.samples,
        "sample_period": c.period,
        "states": c.signals[:n],
        "commands": c.signals[n:],
        "notes": c.notes,
        "cost_ratio": c.cost_ratio,
        "cost_ratio_range": c.cost_ratio_range,
        "convention": _CONVENTION,
        **{name: getattr(s, name) for name in ("Q", "R", "integral_weight", "input_delay")},
        "reference": s.reference,
        "capture_reference": s.capture_reference or [],
        "angle_states": s.angle_states or [],
        "command_trim": s.command_trim,
        "reference_gain": s.reference_gain,
        **{
            name: [None] * size if getattr(s, name) is None else getattr(s, name)
            for name, size in limits.items()
        },
        "model": {
            "history": c.model.layout.history,
            **asdict(plant),
            "B_noise": plant.C.T,
            "noise_covariance": noise_covariance(c.model),
        },
        "initial": c.initial and _gain(c.initial, c),
        "learnt": _gain(c.learnt, c),
    }
    return _plain(report)


def _gain(each: Assessment, comparison: Comparison) -> dict[str, Any]:
    loop, n, period = each.loop, each.loop.layout.n, comparison.period
    margins = [
        {
            "gain_down": margin.gain_down,
            "gain_up": margin.gain_up,
            "phase_degrees": margin.phase,
            "delay_samples": margin.delay,
            "delay_seconds": period and margin.delay * period,
        }
        for margin in each.margins or ()
    ]
    return {
        "stable": each.stable,
        "unstable_share": each.unstable_share,
        "cost": each.cost,
        "state_std": each.deviations[:n],
        "command_std": each.deviations[n:],
        "peak_sensitivity": loop.peak_sensitivity,
        "margins": margins or None,
        "history": loop.layout.with_columns(loop.gain.shape[1]).history,
        "gain": each.gain,
        "controller": {
            **asdict(control_law(loop.gain, loop.layout)),
            "integrators": loop.layout.integrators,
        },
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

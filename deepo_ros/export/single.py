"""Whether a law is as good in single precision."""

from typing import Any

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import Array
from deepo_ros.export.design import Design
from deepo_ros.export.model_plant import ModelPlant, data_centre

_SAMPLES = 600
# Rounding may add this share to the cost.
_MOST_ADDED = 0.05
# A model with no noise is given this share of the distance that its data reaches.
_LEAST_NOISE = 1e-5


def check_single(design: Design) -> float:
    """Return the cost in single precision over that in double, or raise ParameterError.

    Both close the linear loop on the model under the same noise, where the data was taken and at
    the parameter file's reference.
    """
    for name, table in design.tables.items():
        if not (np.abs(table.values) <= design.precision.largest).all():
            raise ParameterError(
                f"--float: {name} reaches {np.abs(table.values).max():.3g}, which is too large "
                "for single precision. Export without --float, or use larger units"
            )
    centre, own = data_centre(design), design.settings.reference
    worst = 0.0
    for reference in (centre, own):
        costs = [_cost(design, centre, reference, kind) for kind in (np.float32, np.float64)]
        ratio = costs[0] / costs[1] if costs[0] != costs[1] else 1.0
        if not ratio <= 1 + _MOST_ADDED:
            found = f"costs {ratio:.3g} times as much" if np.isfinite(ratio) else "diverges"
            raise ParameterError(
                f"--float: in single precision the loop {found} on its model. Export without "
                "--float, or measure the signals from nearer to where the robot works"
            )
        worst = max(worst, ratio)
    return worst


def _cost(design: Design, centre: Array, reference: Array, kind: Any) -> float:
    """Run the feedback and the model's copy with every signal, table and product in this type.

    The plant stays in double. Its data is moved from `centre` to `reference`.
    """
    s, c, m = design.settings, design.counts, design.counts["M"]
    t = {name: table.values.astype(kind) for name, table in design.tables.items()}
    floor = _LEAST_NOISE * design["data_reach"] * (design["data_reach"] < design.precision.largest)
    plant = ModelPlant(design, centre, np.maximum(floor / np.linalg.norm(design.noise, axis=0), 1))
    users, steady = s.steady_command(centre), s.steady_command(reference)
    place = (np.r_[users, centre] - design["data_origin"]).astype(kind)
    history, copy = np.zeros(c["LENGTH"], kind), np.resize(place, c["LENGTH"])
    rest, sums = copy.copy(), np.zeros(c["INTEGRATORS"], kind)
    bias = t["tracker_bias"]
    if c["HAS_TRACKER"]:
        bias = bias + t["preview_gain"].dot(np.tile(place[m:], c["CHUNK"])).reshape(-1, m).sum(
            axis=0
        )
    signals = []

    def times(table: str, vector: Array) -> Array:
        return t[table].dot(vector[: t[table].shape[1]])

    def pushed(past: Array, error: Array) -> Array:
        return np.concatenate((past[:m], error, past))[: len(past)]

    for _ in range(_SAMPLES):
        error = plant.state - centre
        history = pushed(history, (reference + error).astype(kind) - reference.astype(kind))
        u = times("learnt_gain", (history - (copy - rest))[m:]) + t["integral_gain"][:m].dot(sums)
        sums = sums + history.take(m + design.tables["integrated"].values)
        if c["HAS_TRACKER"]:
            copy[:m] = times("tracker_gain", copy[m:]) + bias
            u += copy[:m] - place[:m]
            copy = pushed(copy, times("model", copy) + t["model_bias"])
        applied = steady.astype(kind) + u
        history[:m] = applied - steady.astype(kind)
        plant.step(applied - steady + users)
        signals.append(np.r_[applied - steady, error])
    # A steady load is no fault of the rounding, and would hide it.
    settled = np.array(signals[_SAMPLES // 3 :])
    commands, errors = settled[:, :m] - settled[:, :m].mean(axis=0), settled[:, m:]
    return float(np.vdot(errors, errors.dot(s.Q)) + np.vdot(commands, commands.dot(s.R)))

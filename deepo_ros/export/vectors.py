"""Samples that the Python controller has answered, for NAME_test.c to replay."""

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import SampleError, StabilizationError
from deepo_ros.core.resumed import frozen_law, is_users_law_in_control
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.shaper import ROWS
from deepo_ros.export.design import SINGLE, Design, Table
from deepo_ros.export.model_plant import ModelPlant, data_centre

# The samples at which the preview begins, the reference steps, the readings jump, and the run ends.
_PREVIEW, _STEP, _JUMP, SAMPLES = 70, 140, 170, 176
# Half the model's noise surprises neither controller, so both take the same branches.
_NOISE = 0.5
# A command may differ by this share of its spread in the run, and by this many roundings.
_DOUBLE_TOLERANCE, _SINGLE_TOLERANCE, _ROUNDINGS = 2e-3, 2e-2, 16


def record(controller: Controller, design: Design) -> dict[str, Table]:
    """Run a frozen controller on its own model: along a path, through a step, into a fallback."""
    s, kind = design.settings, design.precision.dtype
    references, jump = _references(design).astype(kind), _jump(design)
    plant = ModelPlant(design, references[0].astype(float), _NOISE)
    rows = np.where(np.arange(SAMPLES) < _PREVIEW, 1, ROWS)
    scale = np.where(np.isfinite(s.command_scale), s.command_scale, 0.0)
    feedforward = (scale / 64).astype(kind)
    states, commands, laws = [], [], []
    controller.hush(True)
    _shorten_preview(controller, design)
    for t in range(SAMPLES):
        states.append((plant.state + jump * (t >= _JUMP)).astype(kind))
        # Under the clamp, rounding decides whether Python takes a stream to have moved.
        if (np.abs(states[-1] - references[t]) > design["error_clamp"] / 2).any():
            rows[t:] = ROWS
        count = rows[t]
        try:
            commands.append(controller.act(states[-1], references[t : t + count], feedforward))
        except SampleError:
            raise StabilizationError("the learnt law diverges on its own model") from None
        laws.append(design.counts["HAS_USERS_LAW"] * is_users_law_in_control(controller))
        controller.learn()
        plant.step(commands[-1] - feedforward)
    share = _SINGLE_TOLERANCE if design.precision is SINGLE else _DOUBLE_TOLERANCE
    rounding = _ROUNDINGS * np.finfo(kind).eps * np.abs(commands).max(axis=0)
    return {
        "states": Table(np.array(states), "Made on the learnt model. At the end, a reading jumps."),
        "references": Table(
            references, "A path a row at a time, then with a preview, then a step."
        ),
        "rows": Table(rows, ""),
        "feedforward": Table(feedforward, ""),
        "commands": Table(
            np.array(commands), "What the Python controller answered, and by which law."
        ),
        "laws": Table(np.array(laws), ""),
        "tolerance": Table(share * np.std(commands, axis=0) + rounding, ""),
    }


def _shorten_preview(controller: Controller, design: Design) -> None:
    """Make the controller look only as far ahead as the C, so that the tolerance can be tight."""
    if design.counts["HAS_TRACKER"] and (tracker := frozen_law(controller).law.tracker):
        n, horizon, preview = design.counts["N"], design.counts["HORIZON"], tracker.preview
        beyond = preview[:, horizon * n :].reshape(len(preview), ROWS - horizon, n).sum(axis=1)
        preview[:, (horizon - 1) * n : horizon * n] += beyond
        preview[:, horizon * n :] = 0.0


def _references(design: Design) -> Array:
    """Return a small motion, which every limit allows."""
    n, t = design.counts["N"], np.arange(SAMPLES + ROWS)[:, None]
    size = np.min(
        [design["narrow_bound"][0], design["data_reach"] / 20, design["error_clamp"]], axis=0
    )
    size = np.minimum(size, 1 / (design["per_state_max"] + 1e-300)) / 8
    size = np.minimum(size, 100 * design["gross_error"])
    wave = np.sin((0.02 + 0.02 * np.arange(n) / n) * np.minimum(t, _STEP - 1)) ** 2
    return data_centre(design) + size * (wave - (t >= _STEP))


def _jump(design: Design) -> Array:
    """Return a false offset of one reading, far outside the envelope, if there is a fallback."""
    wide, gross = design["wide_bound"][0], design["gross_error"]
    i = int(np.argmin(wide / gross))
    jump = np.zeros(len(wide))
    if design.counts["HAS_USERS_LAW"] and max(wide[i], gross[i]) < design.precision.largest:
        jump[i] = max(4 * wide[i], 20 * gross[i])
    return jump

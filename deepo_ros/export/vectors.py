"""Samples that the Python controller has answered, for NAME_test.c to replay."""

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import SampleError, StabilizationError
from deepo_ros.core.resumed import is_users_law_in_control
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.shaper import ROWS
from deepo_ros.export.design import SINGLE, Design, Table
from deepo_ros.export.model_plant import ModelPlant, data_centre

# The samples at which the preview ends, the reference steps, the readings jump, and the run ends.
_STREAM, _STEP, _JUMP, SAMPLES = 110, 140, 170, 176
# Half the model's noise surprises neither controller, so both take the same branches.
_NOISE = 0.5
# A command may differ by this share of its spread in the run, and by this many roundings.
_DOUBLE_TOLERANCE, _SINGLE_TOLERANCE, _ROUNDINGS = 2e-3, 2e-2, 16


def record(controller: Controller, design: Design) -> dict[str, Table]:
    """Run a frozen controller on its own model: along a path, through a step, into a fallback."""
    s, kind = design.settings, design.precision.dtype
    references, jump = _references(design).astype(kind), _jump(design)
    plant = ModelPlant(design, references[0].astype(float), _NOISE)
    rows = np.where(np.arange(SAMPLES) < _STREAM, ROWS, 1)
    scale = np.where(np.isfinite(s.command_scale), s.command_scale, 0.0)
    feedforward = (scale / 64).astype(kind)
    states, commands, laws = [], [], []
    controller.hush(True)
    for t, count in enumerate(rows):
        states.append((plant.state + jump * (t >= _JUMP)).astype(kind))
        try:
            commands.append(controller.act(states[-1], references[t : t + count], feedforward))
        except SampleError:
            raise StabilizationError("the learnt law diverges on its own model") from None
        laws.append(design.counts["HAS_USERS_LAW"] * is_users_law_in_control(controller))
        controller.learn()
        plant.step(commands[-1] - feedforward)
    share = _SINGLE_TOLERANCE if design.precision is SINGLE else _DOUBLE_TOLERANCE
    rounding = _ROUNDINGS * np.finfo(kind).eps * np.abs(commands).max(axis=0)
    # The C does not look as far ahead.
    unseen = 2 * design.merged.dot(np.ptp(references, axis=0))
    return {
        "states": Table(np.array(states), "Made on the learnt model. At the end, a reading jumps."),
        "references": Table(
            references, "A path with a preview, then a row at a time, then a step."
        ),
        "rows": Table(rows, ""),
        "feedforward": Table(feedforward, ""),
        "commands": Table(
            np.array(commands), "What the Python controller answered, and by which law."
        ),
        "laws": Table(np.array(laws), ""),
        "tolerance": Table(share * np.std(commands, axis=0) + rounding + unseen, ""),
    }


def _references(design: Design) -> Array:
    """Return a small motion, which every limit allows."""
    n, t = design.counts["N"], np.arange(_STREAM + ROWS)[:, None]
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

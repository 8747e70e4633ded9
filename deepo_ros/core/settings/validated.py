"""A validated set of control parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True, eq=False)
class Settings:
    """The rows of CONTROL_PARAMETERS, as arrays of the right shapes that need no more checks."""

    state_dim: int
    input_dim: int
    probing_std: Array
    Q: Array
    R: Array
    integral_weight: Array
    input_delay: int
    history: int | str
    initial_gain: Array | None
    warmup_samples: int | None
    step_size: float | str
    direction: str
    learning: bool
    guard: bool
    max_sensitivity: float | None
    learn_offset: bool
    forgetting: float
    window: int
    probing_decay: float | None
    probing_floor: Array | None
    seed: int | None
    command_min: Array | None
    command_max: Array | None
    command_rate_max: Array | None
    state_max: Array | None
    reference: Array
    reference_gain: Array
    capture_reference: tuple[int, ...] | None
    command_trim: Array
    angle_states: tuple[int, ...] | None
    checkpoint: Path | None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Settings":
        """Validate parameters by name, or raise ParameterError."""
        return cls(**read_table(CONTROL_PARAMETERS, given))

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """Return these settings with live changes, or raise ParameterError."""
        present = {field.name: getattr(self, field.name) for field in fields(self)}
        for row in CONTROL_PARAMETERS:
            if row.name in changes and not row.live:
                raise ParameterError(f"{row.name}: read-only; it is set at start")
        result = self.read({**present, **changes})
        if not np.array_equal(result.integral_weight > 0, self.integral_weight > 0):
            raise ParameterError(
                "integral_weight: integrators are added or removed only at start; "
                "keep the same weights at 0"
            )
        # The same array, so that a live change is not taken for a switch of gain.
        return replace(result, initial_gain=self.initial_gain)

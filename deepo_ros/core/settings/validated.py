"""A validated set of control parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import pid
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True, eq=False)
class Settings:
    """The rows of CONTROL_PARAMETERS, as arrays of the right shapes that need no more checks.

    A PID is already part of `initial_gain` and `integral_weight`.
    """

    state_dim: int
    input_dim: int
    probing_std: Array | str
    Q: Array
    R: Array
    sample_period: float | None
    kp: Array | None
    ki: Array | None
    kd: Array | None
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
    learn_feedforward: bool
    learn_offset: bool
    forgetting: float
    window: int
    probing_decay: float | None
    probing_floor: Array | None
    probing_budget: float
    seed: int | None
    command_min: Array | None
    command_max: Array | None
    command_rate_max: Array | None
    state_max: Array | None
    error_clamp: Array | None
    reference_rate_max: Array | None
    reference: Array
    reference_gain: Array
    capture_reference: tuple[int, ...] | None
    command_trim: Array
    angle_states: tuple[int, ...] | None
    checkpoint: Path | None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Settings":
        """Validate parameters by name, or raise ParameterError."""
        settings = cls(**read_table(CONTROL_PARAMETERS, given))
        if settings.is_probing_auto and not np.isfinite(settings.command_span).all():
            raise ParameterError(
                "probing_std: auto needs a finite command_min and command_max for every input; "
                f"input {np.isfinite(settings.command_span).argmin()} lacks one"
            )
        return settings

    @cached_property
    def is_probing_auto(self) -> bool:
        return isinstance(self.probing_std, str)

    @property
    def given_probing(self) -> Array:
        """The level that the user gave; 0 under auto."""
        return np.zeros(self.input_dim) if isinstance(self.probing_std, str) else self.probing_std

    @property
    def restrains_steps(self) -> bool:
        """Whether the user's law takes the part of a step that is too large for the learnt one."""
        return self.history == "auto" and self.learn_feedforward and self.initial_gain is not None

    @cached_property
    def memory(self) -> float:
        """About how many of the newest samples matter."""
        fading = 1 / (1 - self.forgetting) if self.forgetting < 1 else np.inf
        return min(fading, self.window or np.inf)

    @cached_property
    def has_limits(self) -> bool:
        limits = self.command_min, self.command_max, self.command_rate_max
        return any(limit is not None for limit in limits)

    @cached_property
    def command_span(self) -> Array:
        """Half of each command's range; inf where it lacks a limit."""
        if self.command_min is None or self.command_max is None:
            return np.full(self.input_dim, np.inf)
        return (self.command_max - self.command_min) / 2

    @cached_property
    def command_scale(self) -> Array:
        """A change of each command that is sure to move the plant, and is no kick.

        That is a seventh of the span. A probing level that the user chose to move the plant can
        bring it down to a twentieth, and stands in where there are no limits.
        """
        span, given = self.command_span + 1e-300, self.given_probing
        least = np.where(np.isfinite(span), span / 20, 0.0)
        return np.where(given > 0, np.maximum(given, least), span / 7)

    @cached_property
    def objective(self) -> Array:
        """All that defines the best gain, as one vector."""
        limit = self.max_sensitivity or 0.0
        return np.r_[self.Q.ravel(), self.R.ravel(), self.integral_weight, limit]

    def has_objective_of(self, other: "Settings") -> bool:
        """Tell whether the same gain is best for both."""
        return np.array_equal(self.objective, other.objective)

    def read_reference(self, value: Any) -> Array:
        """Validate a new `reference` alone, which is quick enough for every sample."""
        row = next(row for row in CONTROL_PARAMETERS if row.name == "reference")
        given = {"state_dim": self.state_dim, "reference": value}
        return read_table((CONTROL_PARAMETERS[0], row), given)["reference"]

    def steady_command(self, reference: Array | None = None) -> Array:
        """Return the user's command for holding a reference, by default that of these settings."""
        r = self.reference if reference is None else reference
        return self.command_trim + self.reference_gain.dot(r)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """Return these settings with live changes, or raise ParameterError."""
        present = {field.name: getattr(self, field.name) for field in fields(self)}
        for row in CONTROL_PARAMETERS:
            if row.name in changes and not row.live:
                raise ParameterError(f"{row.name}: read-only; it is set at start")
        if pid.has_pid(self):
            # What came from the PID is derived again, so that its weights follow a new Q.
            derived = self.integral_weight == pid.integral_weight(self)
            present["integral_weight"] = np.where(derived, 0.0, self.integral_weight)
            present["initial_gain"] = None
        result = self.read({**present, **changes})
        if not np.array_equal(result.integral_weight > 0, self.integral_weight > 0):
            raise ParameterError(
                "integral_weight: integrators are added or removed only at start; "
                "keep the same weights at 0"
            )
        # The same array, so that a live change is not taken for a switch of gain.
        return replace(result, initial_gain=self.initial_gain)

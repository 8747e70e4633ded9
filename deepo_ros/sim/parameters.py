"""The parameters of a simulated plant, which are the ROS parameters of its node."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS, MAX_LAGS
from deepo_ros.core.settings.table import Parameter, read_table
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.plant import NOISES

SHARED = ("state_dim", "input_dim", "Q", "R", "integral_weight", "input_delay", "history")
"""The control parameters that say what a gain's columns mean and what it costs."""


def _changed(value: Any, s: Any, columns: int) -> Array:
    if s.change_time is None:
        raise ParameterError("needs change_time")
    return values.matrix(value, s.state_dim, columns)


PLANT_PARAMETERS = (
    *(replace(row, live=False) for row in CONTROL_PARAMETERS if row.name in SHARED),
    Parameter(
        "A", lambda v, s: values.matrix(v, s.state_dim, s.state_dim), "n x n matrix",
        "The state matrix of x+ = Ax + Bu + w.", required=True,
    ),
    Parameter(
        "B", lambda v, s: values.matrix(v, s.state_dim, s.input_dim), "n x m matrix",
        "The input matrix.", required=True,
    ),
    Parameter(
        "noise", lambda v, s: values.choice(v, NOISES), " or ".join(NOISES),
        "Each entry of w is N(0, noise_level²), or uniform on [0, noise_level].",
        default="gaussian",
    ),
    Parameter(
        "noise_level", lambda v, s: values.vector(v, s.state_dim, low=0),
        "per state, at least 0", "The size of w.", default=0.0,
    ),
    Parameter(
        "seed", lambda v, s: values.integer(v), "integer, at least 0",
        "Makes w repeatable. It stays independent of probing with the same seed.",
    ),
    Parameter(
        "initial_state", lambda v, s: values.vector(v, s.state_dim), "per state",
        "The state at the first sample.", default=0.0,
    ),
    Parameter(
        "actuator_delay", lambda v, s: values.integer(v, high=MAX_LAGS),
        f"integer, 0 to {MAX_LAGS}",
        "Samples that really pass before a command acts, whatever input_delay declares. "
        "Unset, it is input_delay.",
    ),
    Parameter(
        "period", lambda v, s: values.number(v, low=1e-4, high=3600), "seconds, 0.0001 to 3600",
        "The time from one sample to the next.", default=0.01,
    ),
    Parameter(
        "lockstep", lambda v, s: values.flag(v), "true or false",
        "Advance on each command, as fast as commands come, instead of on the clock.",
        default=False,
    ),
    Parameter(
        "samples", lambda v, s: values.integer(v, low=1), "integer, at least 1",
        "Stop after this many samples.",
    ),
    Parameter(
        "change_time", lambda v, s: values.number(v, low=0), "seconds, at least 0",
        "When the plant changes, in its own time: samples times period.",
    ),
    Parameter(
        "A_after", lambda v, s: _changed(v, s, s.state_dim), "n x n matrix",
        "A from change_time on. Unset, A stays.",
    ),
    Parameter(
        "B_after", lambda v, s: _changed(v, s, s.input_dim), "n x m matrix",
        "B from change_time on. Unset, B stays.",
    ),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class PlantSettings:
    """The rows of PLANT_PARAMETERS, validated."""

    state_dim: int
    input_dim: int
    Q: Array
    R: Array
    integral_weight: Array
    input_delay: int
    history: int
    A: Array
    B: Array
    noise: str
    noise_level: Array
    seed: int | None
    initial_state: Array
    actuator_delay: int
    period: float
    lockstep: bool
    samples: int | None
    change_time: float | None
    A_after: Array
    B_after: Array

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "PlantSettings":
        """Validate parameters by name, or raise ParameterError."""
        read = read_table(PLANT_PARAMETERS, given)
        if read["change_time"] is not None and read["A_after"] is read["B_after"] is None:
            raise ParameterError("change_time: needs A_after or B_after")
        for name, source in (("A_after", "A"), ("B_after", "B"), ("actuator_delay", "input_delay")):
            if read[name] is None:
                read[name] = read[source]
        return cls(**read)

    @property
    def change_sample(self) -> int | None:
        """The number of samples before the plant changes, if it does."""
        return None if self.change_time is None else round(self.change_time / self.period)

"""The parameters of a simulated plant, which are the ROS parameters of its node."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import (
    CONTROL_PARAMETERS,
    MAX_LAGS,
    MAX_STATES,
    read_integral_weight,
)
from deepo_ros.core.settings.table import Parameter, read_table
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.plant import NOISES

SHARED = ("state_dim", "input_dim", "Q", "R", "integral_weight", "input_delay", "history")
"""The control parameters that say what a gain's columns mean and what it costs."""

_SENSOR_PARAMETERS = ("actuator_lag", "disturbance_std", "sensor_noise", "sensor_resolution")
_SHORTEST_LAG = 1e-9
_MOST_POSES = 1000


def _order(s: Any) -> int:
    return s.state_dim if s.C is None else s.C.shape[1]


def _rows(value: Any, rows: int) -> Array:
    """Read a matrix whose number of columns follows from the number of its entries."""
    entries = values.numbers(value)
    if entries.ndim == 0:
        return values.matrix(entries, rows, rows)
    columns = entries.shape[1] if entries.ndim == 2 else entries.size // rows
    if entries.size != rows * columns or not 0 < columns <= MAX_STATES:
        raise ParameterError(
            f"expected {rows} row(s) of equal length, from 1 to {MAX_STATES}, "
            f"got {entries.size} numbers"
        )
    return entries.reshape(rows, columns)


def _actuator_lag(value: Any, s: Any) -> Array:
    lag = values.vector(value, s.input_dim, low=0)
    if lag.any() and not s.continuous:
        raise ParameterError("needs continuous: true; a sampled A must hold the lag as a state")
    return np.where(lag < _SHORTEST_LAG, 0.0, lag)


def _per_disturbance(value: Any, s: Any) -> Array:
    return values.vector(value, (s.B if s.E is None else s.E).shape[1], low=0)


def _disturbance_std(value: Any, s: Any) -> Array:
    std = _per_disturbance(value, s)
    if std.any() and s.noise != "gaussian":
        raise ParameterError("needs noise: gaussian")
    return std


def _rate_of(value: Any, s: Any) -> NDArray[np.intp]:
    entries = values.vector(value, s.state_dim)
    sources = np.array([values.integer(entry, -1, s.state_dim - 1) for entry in entries])
    for rate in np.flatnonzero(sources >= 0):
        if sources[sources[rate]] >= 0:
            raise ParameterError(
                f"measurement {rate} is the rate of {sources[rate]}, which is a rate itself; "
                "give -1 for a measurement that has a sensor of its own"
            )
    return sources


def _changed(value: Any, s: Any, columns: int) -> Array:
    if s.change_time is None:
        raise ParameterError("needs change_time")
    return values.matrix(value, _order(s), columns)


def _path(value: Any, s: Any) -> Array:
    entries, width = values.numbers(value), int((s.rate_of < 0).sum())
    ragged = entries.size % width or (entries.ndim == 2 and entries.shape[1] != width)
    if ragged or not 0 < entries.size <= _MOST_POSES * width:
        raise ParameterError(
            f"expected 1 to {_MOST_POSES} poses of {width} number(s), one for each measurement "
            f"that is not a rate, got {entries.size} numbers"
        )
    if not entries.any():
        raise ParameterError("every pose is 0, so nothing would move")
    if len(set(s.rate_of[s.rate_of >= 0])) < s.state_dim - width:
        raise ParameterError("a joint has one velocity, but rate_of names a measurement twice")
    return entries.reshape(-1, width)


def _move_time(value: Any, s: Any) -> float:
    seconds = values.number(value, above=0, high=3600)
    if s.path is not None and seconds < 2 * s.period:
        raise ParameterError(f"must be at least two periods, {2 * s.period:g} s")
    return seconds


def _plot_links(value: Any, s: Any) -> Array:
    entries, joints = values.numbers(value), int((s.rate_of < 0).sum())
    if entries.size != 2 * joints:
        raise ParameterError(
            f"expected a length and an angle for each of {joints} joint(s), "
            f"got {entries.size} numbers"
        )
    return entries.reshape(joints, 2)


def _plot_file(value: Any, s: Any) -> str:
    if s.path is None:
        raise ParameterError("needs a path; `deepo sim --plot` draws a plant that has none")
    return str(value)


def _shared(row: Parameter) -> Parameter:
    """Return the plant's form of a control parameter. It has no PID to take weights from."""
    read = read_integral_weight if row.name == "integral_weight" else row.read
    return replace(row, read=read, live=False)


PLANT_PARAMETERS = (
    *(_shared(row) for row in CONTROL_PARAMETERS if row.name in SHARED),
    Parameter(
        "C", lambda v, s: _rows(v, s.state_dim), "n x p matrix, with all its entries",
        "The sensors measure Cx, and x has p entries. Unset, they measure x, and p is n.",
    ),
    Parameter(
        "A", lambda v, s: values.matrix(v, _order(s), _order(s)), "p x p matrix",
        "The state matrix of x+ = Ax + Bu + w.", required=True,
    ),
    Parameter(
        "B", lambda v, s: values.matrix(v, _order(s), s.input_dim), "p x m matrix",
        "The input matrix.", required=True,
    ),
    Parameter(
        "continuous", lambda v, s: values.flag(v), "true or false",
        "The matrices are those of dx/dt = Ax + Bu + Ed, and are sampled at period with a "
        "zero-order hold. w is still added once a sample.", default=False,
    ),
    Parameter(
        "noise", lambda v, s: values.choice(v, NOISES), " or ".join(NOISES),
        "Each entry of w is N(0, noise_level²), or uniform on [0, noise_level].",
        default="gaussian",
    ),
    Parameter(
        "noise_level", lambda v, s: values.vector(v, _order(s), low=0),
        "per entry of x, at least 0", "The size of w.", default=0.0,
    ),
    Parameter(
        "E", lambda v, s: _rows(v, _order(s)), "p x k matrix, with all its entries",
        "How k disturbances d, such as gusts, enter beside Bu. Unset, it is B.",
    ),
    Parameter(
        "disturbance_std", _disturbance_std, "per disturbance, at least 0",
        "The standard deviation of d, which is Gaussian.", default=0.0,
    ),
    Parameter(
        "disturbance_time", _per_disturbance, "seconds per disturbance, at least 0",
        "The correlation time of d. With 0 it is new at each sample.", default=0.0,
    ),
    Parameter(
        "sensor_noise", lambda v, s: values.vector(v, s.state_dim, low=0),
        "per measurement, at least 0",
        "The standard deviation of the white Gaussian noise on each reading.", default=0.0,
    ),
    Parameter(
        "sensor_resolution", lambda v, s: values.vector(v, s.state_dim, low=0),
        "per measurement, at least 0",
        "Each reading is rounded to a multiple of this, as by an encoder; 0 does not round.",
        default=0.0,
    ),
    Parameter(
        "rate_of", _rate_of, "per measurement: an index from 0, or -1",
        "The measurement whose filtered difference stands in for this one, which then has no "
        "noise or resolution of its own. Its row of C is the true rate. -1 is a sensor.",
        default=-1,
    ),
    Parameter(
        "rate_filter", lambda v, s: values.vector(v, s.state_dim, low=0),
        "seconds per measurement, at least 0",
        "The time constant of the first-order filter on such a difference.", default=0.0,
    ),
    Parameter(
        "seed", lambda v, s: values.integer(v), "integer, at least 0",
        "Makes all noise repeatable. It stays independent of probing with the same seed.",
    ),
    Parameter(
        "initial_state", lambda v, s: values.vector(v, _order(s)), "per entry of x",
        "The state at the first sample.", default=0.0,
    ),
    Parameter(
        "actuator_delay", lambda v, s: values.integer(v, high=MAX_LAGS),
        f"integer, 0 to {MAX_LAGS}",
        "Samples that really pass before a command acts, whatever input_delay declares. "
        "Unset, it is input_delay.",
    ),
    Parameter(
        "actuator_lag", _actuator_lag, "seconds per input, at least 0",
        "The time constant with which each actuator follows its command. Needs continuous.",
        default=0.0,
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
        "A_after", lambda v, s: _changed(v, s, _order(s)), "p x p matrix",
        "A from change_time on. Unset, A stays.",
    ),
    Parameter(
        "B_after", lambda v, s: _changed(v, s, s.input_dim), "p x m matrix",
        "B from change_time on. Unset, B stays.",
    ),
    Parameter(
        "path", _path, "poses, one after another",
        "The controller is sent laps from 0 through these poses, at rest at each. A pose has a "
        "value for each measurement that is not a rate.",
    ),
    Parameter(
        "move_time", _move_time, "seconds, two periods to 3600",
        "The time from one pose of the path to the next, rounded to whole samples.", default=1.0,
    ),
    Parameter(
        "plot_links", _plot_links, "a length (m) and an angle (rad) for each joint",
        "Draw the path as that of a planar arm's hand. Each angle is from the link before, at 0.",
    ),
    Parameter(
        "plot_file", _plot_file, "a .png, .pdf or .svg file",
        "Where the node saves the plot of a path's laps when it ends.",
    ),
    Parameter(
        "plot_label", lambda v, s: str(v), "text",
        "The name and unit of the first measurement, for the plot of a plant with sensors.",
        default="first measurement",
    ),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class PlantSettings:
    """The rows of PLANT_PARAMETERS, validated.

    `has_sensors` is false if the controller is given the plant's whole state, exactly.
    """

    has_sensors: bool
    state_dim: int
    input_dim: int
    Q: Array
    R: Array
    integral_weight: Array
    input_delay: int
    history: int | str
    C: Array
    A: Array
    B: Array
    continuous: bool
    noise: str
    noise_level: Array
    E: Array
    disturbance_std: Array
    disturbance_time: Array
    sensor_noise: Array
    sensor_resolution: Array
    rate_of: NDArray[np.intp]
    rate_filter: Array
    seed: int | None
    initial_state: Array
    actuator_delay: int
    actuator_lag: Array
    period: float
    lockstep: bool
    samples: int | None
    change_time: float | None
    A_after: Array
    B_after: Array
    path: Array | None
    move_time: float
    plot_links: Array | None
    plot_file: str | None
    plot_label: str

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "PlantSettings":
        """Validate parameters by name, or raise ParameterError."""
        read = read_table(PLANT_PARAMETERS, given)
        if read["change_time"] is not None and read["A_after"] is read["B_after"] is None:
            raise ParameterError("change_time: needs A_after or B_after")
        has_sensors = (
            read["C"] is not None
            or (read["rate_of"] >= 0).any()
            or any(read[name].any() for name in _SENSOR_PARAMETERS)
        )
        unset = {
            "C": np.eye(read["state_dim"]),
            "E": read["B"],
            "A_after": read["A"],
            "B_after": read["B"],
            "actuator_delay": read["input_delay"],
        }
        read |= {name: value for name, value in unset.items() if read[name] is None}
        return cls(has_sensors=bool(has_sensors), **read)

    @property
    def change_sample(self) -> int | None:
        """The number of samples before the plant changes, if it does."""
        return None if self.change_time is None else round(self.change_time / self.period)

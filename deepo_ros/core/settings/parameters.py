"""The control parameters: the keywords of `Controller`, and ROS parameters of its node."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import pid, values
from deepo_ros.core.settings.table import Parameter
from deepo_ros.core.settings.values import Array

MAX_STATES = 200
MAX_INPUTS = 100
MAX_LAGS = 100
MAX_COLUMNS = 400
MAX_WINDOW = 100_000
MAX_PERIOD = 1e6
DIRECTIONS = ("gradient", "gauss_newton")


def gain_columns(settings: Any) -> int:
    """Count the gain's columns: errors now and past, past commands, integrators.

    With `history: auto` this is the least, for no history.
    """
    s = settings
    history = 0 if s.history == "auto" else s.history
    errors, commands = s.state_dim * (history + 1), s.input_dim * (history + s.input_delay)
    return int(errors + commands + np.count_nonzero(s.integral_weight))


def read_integral_weight(value: Any, s: Any, otherwise: Array | float = 0.0) -> Array:
    """Read the weights, and take those that are 0 from `otherwise`."""
    weights = values.vector(value, s.state_dim, low=0)
    weights = np.where(weights > 0, weights, otherwise)
    if np.count_nonzero(weights) > s.input_dim:
        raise ParameterError(
            f"{s.input_dim} input(s) cannot hold {np.count_nonzero(weights)} errors at zero; "
            "give a list that is 0 for the other states. A ki above 0 holds its error too"
        )
    return weights


def _probing_std(value: Any, s: Any) -> Array | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return values.vector(value, s.input_dim, low=0)
    except ParameterError as error:
        raise ParameterError(f"{error}; auto is accepted too") from None


def _budget(value: Any, _: Any) -> float:
    is_endless = np.isposinf(values.numbers(value, infinite=True)).tolist() is True
    return math.inf if is_endless else values.integer(value, low=1)


def _history(value: Any, s: Any) -> int | str:
    try:
        auto = isinstance(value, str) and value.strip().lower() == "auto"
        s.history = "auto" if auto else values.integer(value, high=MAX_LAGS)
    except ParameterError as error:
        raise ParameterError(f"{error}; give auto or a number of samples") from None
    if gain_columns(s) > MAX_COLUMNS:
        raise ParameterError(
            f"with state_dim and input_delay it gives the gain {gain_columns(s)} columns, "
            f"past the limit of {MAX_COLUMNS}"
        )
    return s.history


def _initial_gain(value: Any, s: Any) -> Array:
    if pid.has_pid(s):
        given = ", ".join(name for name in pid.PID if getattr(s, name) is not None)
        raise ParameterError(f"cannot go with {given}, since a PID takes its place; give only one")
    m, n, columns = s.input_dim, s.state_dim, gain_columns(s)
    entries = values.numbers(value)
    if s.history == "auto":
        lags = (entries.size // m - columns) // (n + m)
        if (
            0 < lags <= MAX_LAGS
            and entries.size == m * (columns + lags * (n + m)) <= m * MAX_COLUMNS
        ):
            return values.matrix(entries, m, entries.size // m)
    if entries.size == m * columns and entries.ndim > 0:
        return values.matrix(entries, m, columns)
    try:
        return np.hstack([values.matrix(entries, m, n), np.zeros((m, columns - n))])
    except ParameterError as error:
        wider = f"; {m} x {columns}, with every column, is accepted too" if columns > n else ""
        if s.history == "auto":
            wider += f"; each sample of history adds {n + m} columns, up to {MAX_COLUMNS}"
        raise ParameterError(
            f"{error}{wider}. The last columns are those of the integrators, one for each "
            f"integral_weight above 0 ({np.count_nonzero(s.integral_weight)} here), and they act "
            "on sums over samples, not seconds. For a PID, give kp, ki and kd instead"
        ) from None


def _step_size(value: Any, _: Any) -> float | str:
    if isinstance(value, str) and value == "auto":
        return value
    try:
        return values.number(value, above=0)
    except ParameterError as error:
        raise ParameterError(f"{error}; give auto or a positive number") from None


def _window(value: Any, s: Any) -> int:
    window = values.integer(value, high=MAX_WINDOW)
    least = gain_columns(s) + s.input_dim + 1
    if 0 < window < least:
        raise ParameterError(f"must be 0, or at least {least} to determine a gain; got {window}")
    return window


def _command_min(value: Any, s: Any) -> Array:
    limit = values.vector(value, s.input_dim, infinite=True)
    if np.isposinf(limit).any():
        raise ParameterError("cannot be +inf")
    return limit


def _command_max(value: Any, s: Any) -> Array:
    limit = values.vector(value, s.input_dim, infinite=True)
    if np.isneginf(limit).any():
        raise ParameterError("cannot be -inf")
    if s.command_min is not None and (limit < s.command_min).any():
        raise ParameterError(f"{limit.tolist()} is below command_min, {s.command_min.tolist()}")
    return limit


def _bound(value: Any, size: int) -> Array:
    bound = values.vector(value, size, low=0, infinite=True)
    if not bound.all():
        raise ParameterError("must be above 0; inf leaves a channel unlimited")
    return bound


def _state_indices(value: Any, s: Any) -> tuple[int, ...]:
    indices = values.numbers(value).flat
    return tuple(sorted({values.integer(index, high=s.state_dim - 1) for index in indices}))


def _path(value: Any, _: Any) -> Path:
    if not isinstance(value, (str, os.PathLike)) or "\0" in str(value):
        raise ParameterError(f"expected the path of a file, got {value!r}")
    return Path(os.path.abspath(os.path.expanduser(value)))


CONTROL_PARAMETERS = (
    Parameter(
        "state_dim", lambda v, s: values.integer(v, 1, MAX_STATES),
        f"integer, 1 to {MAX_STATES}", "The number of measured signals, n.", required=True,
    ),
    Parameter(
        "input_dim", lambda v, s: values.integer(v, 1, MAX_INPUTS),
        f"integer, 1 to {MAX_INPUTS}", "The number of commands, m.", required=True,
    ),
    Parameter(
        "probing_std", _probing_std, "auto, or per input, at least 0",
        "Standard deviation of the Gaussian noise added to each command. More learns faster "
        "and shakes the plant more. auto sets it within the command limits, and ends it when "
        "learning is done.", required=True, live=True,
    ),
    Parameter(
        "Q", lambda v, s: values.weight(v, s.state_dim, definite=False),
        "n x n matrix, positive semidefinite", "Weight of the present error in the cost.",
        default=1.0, live=True,
    ),
    Parameter(
        "R", lambda v, s: values.weight(v, s.input_dim, definite=True),
        "m x m matrix, positive definite", "Weight of the command in the cost.",
        default=1.0, live=True,
    ),
    Parameter(
        "sample_period", lambda v, s: values.number(v, low=0, high=MAX_PERIOD),
        "seconds, at least 0",
        "The period of the loop, which ki needs. The node downsamples a faster source to it, and "
        "does not learn from transitions much longer or shorter. Unset, the node measures it. At "
        "0 it answers and learns from samples at any pace, for a lockstep simulation.",
    ),
    Parameter(
        "kp", pid.read_kp, "per input, at least 0",
        "The proportional gain of a PID to start from, in place of initial_gain. Input j acts on "
        "the reference less state j.",
    ),
    Parameter(
        "ki", pid.read_ki, "per input, at least 0",
        "That PID's integral gain, per second. A gain above 0 adds an integrator to state j.",
    ),
    Parameter(
        "kd", pid.read_kd, "per input, at least 0",
        "That PID's derivative gain, in seconds. Input j acts on the error of state m + j, which "
        "must be the rate of state j.",
    ),
    Parameter(
        "integral_weight", lambda v, s: read_integral_weight(v, s, pid.integral_weight(s)),
        "per state, at least 0; at most m above 0",
        "A positive weight adds an integrator: the sum of that error over the samples. Where ki "
        "is above 0, a weight of 0 stands for Q (sample_period ki / kp)², which keeps the PID's "
        "integral time, up to 5 s or 100 samples. The weights may change live, but integrators "
        "cannot be added or removed.",
        default=0.0, live=True,
    ),
    Parameter(
        "input_delay", lambda v, s: values.integer(v, high=MAX_LAGS),
        f"integer, 0 to {MAX_LAGS}",
        "Samples that pass before a command acts. history: auto needs none.", default=0,
    ),
    Parameter(
        "history", _history,
        f"auto, or an integer, 0 to {MAX_LAGS}; the gain may have {MAX_COLUMNS} columns at most",
        "Past measurements and commands fed back, for plants whose measurements are not "
        "their whole state. auto chooses them as it learns: use it on any real robot.", default=0,
    ),
    Parameter(
        "initial_gain", _initial_gain,
        "m x n matrix, or one with all the gain's columns; with history: auto, of any history",
        "A stabilising gain to start from, for u = Kx. Without one or a PID, the warm-up probes "
        "in open loop and the first gain is solved from that data.",
        derive=lambda s: pid.gain(s, gain_columns(s)) if pid.has_pid(s) else None,
    ),
    Parameter(
        "warmup_samples", lambda v, s: values.integer(v), "integer, at least 0",
        "Transitions recorded before the first update. Unset, it is twice the gain's rows "
        "plus columns with an initial gain. Without one it is three times, and the guard "
        "prolongs it until the first gain is likely to be stable.",
    ),
    Parameter(
        "step_size", _step_size, "auto, or a number above 0",
        "auto chooses each step from the data. A number is the fixed step of Algorithm 1, "
        "halved whenever it would raise the cost.", default="auto", live=True,
    ),
    Parameter(
        "direction", lambda v, s: values.choice(v, DIRECTIONS), " or ".join(DIRECTIONS),
        "The projected gradient of Algorithm 1, or its preconditioned form, which does not "
        "mind units and is faster on badly scaled plants. history: auto always uses the "
        "second.", default="gradient", live=True,
    ),
    Parameter(
        "learning", lambda v, s: values.flag(v), "true or false",
        "false freezes the gain and the data. A given probing_std goes on until it is set to 0; "
        "auto stops.",
        default=True, live=True,
    ),
    Parameter(
        "guard", lambda v, s: values.flag(v), "true or false",
        "Let the gain in use follow the learner only as far as the data supports.",
        default=True, live=True,
    ),
    Parameter(
        "max_sensitivity", lambda v, s: values.number(v, above=1), "above 1",
        "The highest peak sensitivity at the plant's input, with the commands scaled by the root "
        "of R, that the guard lets a learnt gain have. Lower is more robust and costs more.",
        live=True,
    ),
    Parameter(
        "learn_feedforward", lambda v, s: values.flag(v), "true or false",
        "Under history: auto, add the command that the model says the reference needs.",
        default=True, live=True,
    ),
    Parameter(
        "learn_offset", lambda v, s: values.flag(v), "true or false",
        "Centre the data, so that a constant load or noise of non-zero mean does not bias "
        "the gain.", default=True,
    ),
    Parameter(
        "forgetting", lambda v, s: values.number(v, above=0, high=1), "above 0, at most 1",
        "Weight kept by the old data at each sample; the memory is about "
        "1 / (1 - forgetting) samples.", default=1.0, live=True,
    ),
    Parameter(
        "window", _window, f"integer, 0 to {MAX_WINDOW}",
        "Learn from this many of the newest transitions only; 0 keeps them all.", default=0,
    ),
    Parameter(
        "probing_decay", lambda v, s: values.number(v, above=0, high=1), "above 0, at most 1",
        "Factor on the probing level at each sample after the warm-up. The decay starts "
        "again when probing_std or the plant changes. auto ignores it and probing_floor.",
        live=True,
    ),
    Parameter(
        "probing_floor", lambda v, s: values.vector(v, s.input_dim, low=0),
        "per input, at least 0",
        "The level at which probing stops decaying. It never lifts probing above probing_std.",
        live=True,
    ),
    Parameter(
        "probing_budget", _budget, "integer, at least 1; or none",
        "The samples after which probing_std: auto has given up and faded out, and says why. They "
        "count from the start, the last convergence or a change of the cost. none has no end.",
        default=20000, live=True, none_means=math.inf,
    ),
    Parameter(
        "seed", lambda v, s: values.integer(v), "integer, at least 0",
        "Makes the probing repeatable.",
    ),
    Parameter(
        "command_min", _command_min, "per input; -inf for no limit",
        "Lowest command. Learning uses the command as limited.", live=True,
    ),
    Parameter(
        "command_max", _command_max, "per input; inf for no limit", "Highest command.",
        live=True,
    ),
    Parameter(
        "command_rate_max", lambda v, s: _bound(v, s.input_dim),
        "per input, above 0; inf for no limit",
        "Largest change of the command from one sample to the next.", live=True,
    ),
    Parameter(
        "state_max", lambda v, s: _bound(v, s.state_dim), "per state, above 0; inf for no limit",
        "While an error is larger than this, by more than a step of the reference explains, "
        "probing and learning stop and the initial gain, "
        "if one was given, is in use.", live=True,
    ),
    Parameter(
        "error_clamp", lambda v, s: _bound(v, s.state_dim), "per state, above 0; inf for no limit",
        "The largest error that any law acts on, yours or the learnt one. The reference is drawn "
        "towards the measurement to keep it so. state_max and state_stop see the true error.",
        live=True,
    ),
    Parameter(
        "reference_rate_max", lambda v, s: _bound(v, s.state_dim),
        "per state, above 0; inf for no limit",
        "Largest change of the reference from one sample to the next, for any law.", live=True,
    ),
    Parameter(
        "reference", lambda v, s: values.vector(v, s.state_dim), "per state",
        "The set point, until a moving reference replaces it.", default=0.0, live=True,
    ),
    Parameter(
        "reference_gain", lambda v, s: values.matrix(v, s.input_dim, s.state_dim), "m x n matrix",
        "The command gains this times the reference. It is 1 for servos that take positions.",
        default=0.0,
    ),
    Parameter(
        "capture_reference", _state_indices, "list of indices, from 0",
        "States whose reference is taken from the first sample after activation, so that the "
        "robot holds the pose that it has.",
    ),
    Parameter(
        "command_trim", lambda v, s: values.vector(v, s.input_dim), "per input",
        "The command that holds the plant at the reference.", default=0.0, live=True,
    ),
    Parameter(
        "angle_states", _state_indices, "list of indices, from 0",
        "States whose error wraps to between -pi and pi.",
    ),
    Parameter(
        "checkpoint", _path, "path",
        "A file to resume from, if it exists, and to save to.",
    ),
)  # fmt: skip

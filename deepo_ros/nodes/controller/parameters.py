"""The controller node's own parameters, beside the control parameters. Needs no ROS."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.table import Parameter, read_table
from deepo_ros.core.settings.values import Array, named
from deepo_ros.nodes.controller.port_parameters import COMMAND, LONGEST_TIME, PORT_LISTS, PORT_ROWS
from deepo_ros.nodes.controller.safe_command import read_safe_command

_NEAR_MISS = 0.75


def _seconds(value: Any, _: Any) -> float:
    return values.number(value, low=0, high=LONGEST_TIME)


def _state_timeout(value: Any, s: Any) -> float:
    timeout = _seconds(value, s)
    if 0 < timeout <= (s.sample_period or 0):
        raise ParameterError(
            f"{timeout:g} s would send the safe command between samples; it must be 0, or "
            f"longer than sample_period, {s.sample_period:g} s"
        )
    return timeout


def _state_stop(value: Any, s: Any) -> Array:
    limits = values.vector(value, s.state_dim, low=0, infinite=True)
    if not limits.all():
        raise ParameterError("must be above 0; inf leaves a state unlimited")
    return limits


def _tolerance(value: Any, s: Any) -> Array:
    return values.vector(value, s.state_dim, low=0, infinite=True)


_TOLERANCES = (
    Parameter(
        "path_tolerance", _tolerance, "per state, at least 0; 0 or inf for no check",
        "A goal of the action is aborted if one of its joints has a larger error before the last "
        "point. A goal may give its own.", live=True,
    ),
    Parameter(
        "goal_tolerance", _tolerance, "per state, at least 0; 0 or inf for no check",
        "A goal succeeds once its joints are within this of rest at the last point. Unset, it "
        "succeeds at that point's time, wherever they are. A goal may give its own.", live=True,
    ),
    Parameter(
        "goal_time_tolerance", _seconds, "seconds, at least 0",
        "A goal that is not within goal_tolerance this long after its last point is aborted. "
        "0 waits until it is cancelled. A goal may give its own.", default=5.0, live=True,
    ),
)  # fmt: skip

NODE_PARAMETERS = (
    Parameter(
        "safe_command", lambda v, s: read_safe_command(v, s.input_dim),
        "per input, nan too; or hold, or silent",
        "Sent to every sink on silence, a stop, deactivation, error and exit. The command limits "
        "do not apply to it. hold repeats the last command without its probing, which is right "
        "for positions and wrong for speeds. silent sends nothing.",
        default=0.0, live=True,
    ),
    Parameter(
        "state_stop", _state_stop, "per state, above 0; inf for no limit",
        "An error that stays larger than this sends the safe command and deactivates the node.",
        live=True,
    ),
    Parameter(
        "state_timeout", _state_timeout, "seconds: 0, or above sample_period",
        "The safe command goes out when a source has had no usable message for this long, by "
        "the wall clock. 0 turns this off.", default=0.5, live=True,
    ),
    Parameter(
        "checkpoint_period", _seconds, "seconds, at least 0",
        "How often the checkpoint is saved while the controller learns. 0 saves it only on "
        "request and at the end.", default=10.0,
    ),
    Parameter(
        "autostart", lambda v, s: values.flag(v), "true or false",
        "Configure and activate at start. false leaves both to a lifecycle manager.",
        default=True,
    ),
    *_TOLERANCES,
    *PORT_LISTS,
)  # fmt: skip


_PORT_KEYS = {row.name.partition(".")[2] for rows in PORT_ROWS.values() for row in rows(COMMAND)}


def controller_table(given: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """Return every row of the node. Some depend on the `given` lists of sources and sinks."""
    lists = _port_lists(given)
    for name in given:
        group, _, key = name.partition(".")
        if key in _PORT_KEYS and not any(group in names for names in lists.values()):
            listed = [
                f"{key}, which lists {', '.join(each)}" for key, each in lists.items() if each
            ]
            unset = "".join(f"; {key} is unset" for key, each in lists.items() if not each)
            with named(name):
                raise ParameterError(f"{group} is not in {', nor in '.join(listed)}{unset}")
    return _rows(lists)


def foreign_names(given: Mapping[str, Any]) -> list[str]:
    """Return the given names that are meant for other nodes, as under /** in a bring-up file.

    A name that is nearly one of ours is not among them: ignoring it might ignore a limit.
    """
    lists = _port_lists(given)
    # Planners have many names like the tolerances', such as xy_goal_tolerance.
    exact = {row.name for row in _TOLERANCES}
    ours = [row.name for row in _rows(lists) if row.name not in exact]
    ports = {COMMAND, "state", *(name for names in lists.values() for name in names)}
    return [
        name
        for name in given
        if not (name in exact or _is_near(name, ours) or _describes_a_port(name, given, ports))
    ]


def _port_lists(given: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    lists = read_table(PORT_LISTS, {row.name: given.get(row.name) for row in PORT_LISTS})
    return {key: names or () for key, names in lists.items()}


def _rows(lists: Mapping[str, tuple[str, ...]]) -> tuple[Parameter, ...]:
    ports = [row for key, names in lists.items() for name in names for row in PORT_ROWS[key](name)]
    return (*CONTROL_PARAMETERS, *NODE_PARAMETERS, *ports)


def _is_near(name: str, names: Collection[str]) -> bool:
    """Tell whether `name` is one of `names` but for case, a few letters or its words' order."""
    lower = [each.lower() for each in names]
    words = [sorted(re.split(r"[_.]", each)) for each in (name.lower(), *lower)]
    return words[0] in words[1:] or bool(
        difflib.get_close_matches(name.lower(), lower, cutoff=_NEAR_MISS)
    )


def _describes_a_port(name: str, given: Collection[str], ports: Collection[str]) -> bool:
    """Tell whether `name` belongs to a source or a sink, even one that its list leaves out."""
    group, _, key = name.partition(".")
    keys = {each for each in _PORT_KEYS if f"{group}.{each}" in given}
    return bool(key) and (
        _is_near(group, ports) or {"topic", "type"} <= keys or bool(keys & {"fields", "constants"})
    )


def control_part(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the node's parameters that are keywords of `Controller`."""
    return {row.name: parameters[row.name] for row in CONTROL_PARAMETERS if row.name in parameters}

"""Tables of parameters: each row declares, validates and documents one."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import named


@dataclass(frozen=True)
class Parameter:
    """One row of a table.

    `read(value, earlier)` validates a value; `earlier` has the rows above it as attributes.
    A default of None means that the parameter may stay unset. `live` ones may change while
    the controller runs. `derive(earlier)` gives the value of a row that stays unset.
    `none_means` is the value for a given none, where that is not the default.
    """

    name: str
    read: Callable[[Any, Any], Any]
    form: str
    description: str
    default: Any = None
    required: bool = False
    live: bool = False
    derive: Callable[[Any], Any] = lambda _: None
    none_means: Any = None


def read_table(table: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Validate a whole configuration and return a value, or None, for every row."""
    refuse_unknown(given, [row.name for row in table])
    missing = [row.name for row in table if row.required and _is_unset(given.get(row.name))]
    if missing:
        raise ParameterError(f"{', '.join(missing)}: required, but not set")
    result = SimpleNamespace()
    for row in table:
        value = given.get(row.name)
        if _is_unset(value):
            is_none = row.name in given and row.none_means is not None
            value = row.none_means if is_none else row.default
        with named(row.name):
            value = row.derive(result) if value is None else row.read(value, result)
        setattr(result, row.name, value)
    return vars(result)


def refuse_unknown(names: Iterable[str], known: Sequence[str]) -> None:
    """Raise ParameterError for the first name that is not known, with the nearest that is."""
    by_lower_case = {name.lower(): name for name in known}
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
            advice = (
                f"did you mean {by_lower_case[near[0]]}?"
                if near
                else f"the parameters are {', '.join(known)}"
            )
            raise ParameterError(f"{name}: unknown parameter; {advice}")


def _is_unset(value: Any) -> bool:
    # ROS parameters have no null, so a word stands for it.
    return value is None or (isinstance(value, str) and value.strip().lower() in ("", "none"))

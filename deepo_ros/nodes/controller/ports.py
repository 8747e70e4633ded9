"""A topic and the fields in it that are signals, checked against the installed type."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import named
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError, Step
from deepo_ros.messages.schema import load_type, number_type, slots, type_name
from deepo_ros.nodes.controller.quantities import Quantity, quantity

_DATA = Field((Step("data"),))


@dataclass(frozen=True)
class Port:
    """One topic and its signals. With `whole_array`, they are all of its `data`."""

    topic: str
    message_type: Any
    fields: tuple[Field, ...]
    whole_array: bool

    @property
    def names(self) -> list[str]:
        return [f"{self.topic.lstrip('/')}:{field}" for field in self.fields]

    @property
    def quantities(self) -> list[Quantity | None]:
        """What each signal is, where a name tells."""
        return [quantity(field, type_name(self.message_type), self.topic) for field in self.fields]


def read_ports(
    parameters: Mapping[str, Any], names: tuple[str, ...], size: int, claim: str
) -> tuple[Port, ...]:
    """Read ports that have `size` signals in all, as `claim` says. A whole array has the rest."""
    types, listed = {}, {}
    for name in names:
        with named(f"{name}.type", FieldError):
            types[name] = load_type(parameters[f"{name}.type"])
        with named(f"{name}.fields", FieldError):
            constants = parameters.get(f"{name}.constants") or ()
            listed[name] = _listed_fields(types[name], parameters[f"{name}.fields"], constants)
    arrays = [name for name in names if listed[name] is None]
    if len(arrays) > 1:
        role = "source" if arrays[1] in parameters["state_sources"] else "sink"
        raise ParameterError(
            f"{arrays[1]}.fields: only one {role} may leave its fields unset; "
            'list them, as in ["data[0]", "data[1]"]'
        )
    count = sum(len(fields or ()) for fields in listed.values())
    rest = size - count
    if (rest < 1) if arrays else (rest != 0):
        raise ParameterError(
            f"{claim}, but {' and '.join(names)} list(s) {count} field(s)"
            + (f", which leaves none for {arrays[0]}" if arrays else "")
        )
    entries = tuple(Field((Step("data", index),)) for index in range(rest))
    ports = []
    for name in names:
        fields = entries if name in arrays else listed[name] or ()
        with named(f"{name}.fields", FieldError):
            for field in fields:
                number_type(types[name], field)
        ports.append(Port(parameters[f"{name}.topic"], types[name], fields, name in arrays))
    return tuple(ports)


def _listed_fields(
    message_type: Any, fields: tuple[Field, ...] | None, constants: Sequence[Constant]
) -> tuple[Field, ...] | None:
    """Return the fields of a port, or None where it is the whole of an array named data.

    A sink has none if it lists none, and its constants leave no data for a command.
    """
    if fields and fields != (_DATA,):
        return fields
    declared = slots(message_type)
    fills_data = any(str(constant.field) in ("data", "data[0]") for constant in constants)
    if constants and not fields and (fills_data or "data" not in declared):
        return ()
    if "data" not in declared:
        raise FieldError(
            f"list the signals in {type_name(message_type)}; its fields are {', '.join(declared)}"
        )
    return None if declared["data"].is_array else (_DATA,)

"""What a signal is, as far as the names of its field and topic tell. Needs no ROS."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from deepo_ros.messages.fields import Field


class Quantity(Enum):
    POSITION = auto()
    SPEED = auto()  # or a higher rate
    EFFORT = auto()


_WORDS = {
    Quantity.SPEED: r"vel|velocity|velocities|twist|\w*speeds?|rates?|accel\w*|dot|dq|v[xyz]",
    Quantity.EFFORT: r"efforts?|torques?|forces?|wrench|thrust|tau",
    Quantity.POSITION: r"pos|positions?|poses?|point|translation|orientation|angles?|heading|q",
}
# These say nothing of what they hold, so the topic's name is asked.
_PLAIN = ("data", "values")


@dataclass(frozen=True)
class Joint:
    """The entries of the state that are one joint's, and whether its angle wraps."""

    position: int
    velocity: int | None
    wraps: bool


def quantity(field: Field, type_name: str, topic: str) -> Quantity | None:
    """Return what a field of a message holds, or None if no name tells."""
    steps = field.steps
    # A name in brackets is a joint's, but for an interface's in interface_values[j].values[i].
    names = [str(steps[-1].key)] if len(steps) > 1 and steps[-1].attribute == "values" else []
    names += [step.attribute for step in reversed(steps)]
    names.append(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type_name.rpartition("/")[2]))
    if steps[0].attribute in _PLAIN:
        names += reversed(topic.split("/"))
    for name in names:
        words = name.lower().split("_")
        for kind, pattern in _WORDS.items():
            if any(re.fullmatch(pattern, word) for word in words):
                return kind
    return None


def joints(fields: Sequence[Field], angles: Collection[int]) -> dict[str, Joint]:
    """Return the joints whose positions are among the state's `fields`, by name."""
    found: dict[str, dict[str, int]] = {"position": {}, "velocity": {}}
    for index, field in enumerate(fields):
        last = field.steps[-1]
        name, interface = last.key, last.attribute
        if len(field.steps) > 1 and last.attribute == "values":
            name, interface = field.steps[-2].key, str(last.key)
        interface = {"positions": "position", "velocities": "velocity"}.get(interface, interface)
        if isinstance(name, str) and interface in found:
            found[interface].setdefault(name, index)
    return {
        name: Joint(index, found["velocity"].get(name), index in angles)
        for name, index in found["position"].items()
    }

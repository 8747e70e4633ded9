"""Whether a checkpoint's signals are those that a parameter file wires up. Needs no ROS."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

_LISTS = ("state_sources", "command_sinks")


def mismatch(signals: Sequence[str], values: Mapping[str, Any]) -> str | None:
    """Say how the signals differ from the wiring in validated parameters; None if they do not."""
    n = values["state_dim"]
    for saved, ports in zip((signals[:n], signals[n:]), _LISTS, strict=True):
        described, patterns = zip(*(_port(values, name) for name in values[ports]), strict=True)
        if not re.fullmatch("".join(patterns), "".join(f"{name}\n" for name in saved)):
            return (
                f"it has signals {str(list(saved))[:300]}, and {ports} gives {', '.join(described)}"
            )
    return None


def is_wired(given: Mapping[str, Any]) -> bool:
    """Say whether parameters, as written, name any topic of the state or the command."""
    return any(name in _LISTS or name.startswith(("state.", "command.")) for name in given)


def _port(values: Mapping[str, Any], name: str) -> tuple[str, str]:
    """Describe a port's signals, and return a pattern for their names, one on each line."""
    topic, kind = values[f"{name}.topic"].lstrip("/"), values[f"{name}.type"]
    fields = [str(field) for field in values[f"{name}.fields"] or ()]
    if fields and fields != ["data"]:
        names = [f"{topic}:{field}" for field in fields]
        return ", ".join(names), "".join(f"{re.escape(each)}\n" for each in names)
    # Only ROS knows the data of other packages' types: an array, a number, or none.
    data = re.escape(f"{topic}:data")
    array, number = rf"(?:{data}\[\d+\]\n)+", rf"{data}\n"
    forms = [array, number]
    if kind.startswith("std_msgs/"):
        forms = [array if kind.endswith("MultiArray") else number]
    if not fields and values.get(f"{name}.constants"):
        forms.append("")
    return f"all of {topic}:data", f"(?:{'|'.join(forms)})"

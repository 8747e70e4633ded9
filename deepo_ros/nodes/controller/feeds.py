"""The sources of references and of feedforward that the parameters name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.nodes.controller.ports import Port, read_ports
from deepo_ros.nodes.controller.quantities import Quantity


@dataclass(frozen=True)
class Feed:
    """A port that fills `entries` of the reference, or adds to those of the command.

    Attributes:
        fades: for each entry, whether it fades after `timeout` seconds of silence.
        in_doubt: some entry is held only because nothing tells what it is.
    """

    name: str
    port: Port
    is_feedforward: bool
    entries: tuple[int, ...]
    timeout: float
    fades: tuple[bool, ...]
    in_doubt: bool


def read_feed(
    parameters: Mapping[str, Any], name: str, states: Sequence[Quantity | None] | None = None
) -> Feed:
    """Read a source of references for `states`, or with none a source of feedforward."""
    key, size = ("inputs", "input_dim") if states is None else ("states", "state_dim")
    given = parameters[f"{name}.{key}"]
    entries = given or tuple(range(parameters[size]))
    count = (
        f"has {len(entries)} entry(s)" if given else f"is unset, so all {len(entries)} are filled"
    )
    (port,) = read_ports(parameters, (name,), len(entries), f"{name}.{key}: {count}")
    rule = parameters[f"{name}.on_silence"]
    fades, in_doubt = [rule != "hold"] * len(entries), False
    if states is not None and rule == "auto":
        kinds = [states[i] or own for i, own in zip(entries, port.quantities, strict=True)]
        fades, in_doubt = (
            [kind in (Quantity.SPEED, Quantity.EFFORT) for kind in kinds],
            None in kinds,
        )
    timeout = parameters[f"{name}.timeout"]
    return Feed(name, port, states is None, entries, timeout, tuple(fades), in_doubt)


def filled_entries(references: Sequence[Feed]) -> set[int]:
    """Return the entries that the sources of references fill, which must not overlap."""
    owners: dict[int, str] = {}
    for feed in references:
        for entry in feed.entries:
            if owners.setdefault(entry, feed.name) != feed.name:
                raise ParameterError(
                    f"{feed.name}.states: {owners[entry]} fills entry {entry} too; "
                    "put a multiplexer before one source"
                )
    return set(owners)

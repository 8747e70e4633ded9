"""Which controllers a ros2_control file has, and the one that the node is to replace."""

import re
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.migration.sections import Parameters, Sections

_REPLACEABLE = re.compile(r"(JointTrajectory|Pid)Controller$")
_KINDS = "joint_trajectory_controller or pid_controller"
_MANAGER = "controller_manager"
_LISTED = 12


@dataclass(frozen=True)
class Entry:
    """One controller. `type` is empty if the file does not state it."""

    namespace: str
    name: str
    type: str
    parameters: Parameters
    manager: Parameters

    @property
    def full_name(self) -> str:
        return f"{self.namespace}/{self.name}"

    @property
    def is_pid(self) -> bool:
        """Whether it is a pid_controller, and so no trajectory controller."""
        return "dof_names" in self.parameters

    @property
    def is_replaceable(self) -> bool:
        if self.type:
            return bool(_REPLACEABLE.search(self.type))
        return self.is_pid or {"joints", "command_interfaces"} <= self.parameters.keys()

    def names(self, key: str) -> list[str]:
        """Return a list of names, which is empty if the parameter is unset."""
        given = self.parameters.get(key) or []
        names = [given] if isinstance(given, str) else given
        if not all(names):
            raise ParameterError(f"{key}: expected a list of names")
        return names

    def number(self, key: str, unset: float = 0.0, infinite: bool = False) -> float:
        """Return a number, or `unset`."""
        with values.named(key):
            if key not in self.parameters:
                return unset
            return float(values.vector(self.parameters[key], 1, infinite=infinite)[0])

    def flag(self, key: str, unset: bool = False) -> bool:
        """Return true or false, in any of the spellings that ROS takes."""
        word = str(self.parameters.get(key, unset)).lower()
        with values.named(key):
            return word in ("y", "yes", "on") or (
                word not in ("n", "no", "off") and values.flag(word)
            )


def find_controllers(sections: Sections) -> list[Entry]:
    """Return every controller that has a section of its own, and any that is only declared."""
    nodes = [node.rpartition("/")[::2] for node in sections.nodes()]
    managers = {space: sections.reaching(f"{space}/{_MANAGER}") for space in dict(nodes)}
    # A file may leave the namespace off its manager, or off its controllers.
    only = [managers[space] for space, name in nodes if name == _MANAGER]
    entries = []
    for space, name in nodes:
        if name != _MANAGER:
            manager = managers[space] or (only[0] if len(only) == 1 else {})
            parameters = sections.reaching(f"{space}/{name}")
            kind = parameters.get("type") or manager.get(f"{name}.type", "")
            entries.append(Entry(space, name, str(kind), parameters, manager))
    configured = {entry.name for entry in entries}
    for space, manager in managers.items():
        for key, kind in manager.items():
            name = key.removesuffix(".type")
            if name != key and name not in configured:
                entries.append(Entry(space, name, str(kind), {}, manager))
    return entries


def choose(entries: list[Entry], wanted: str | None) -> Entry:
    """Return the controller of that name, or else the only one that can be replaced."""
    usable = [entry for entry in entries if entry.is_replaceable]
    if wanted is None:
        found = [entry for entry in usable if entry.parameters] or usable
        if not found:
            others = f"; it has {_listed(entries)}" if entries else ""
            raise ParameterError(f"has no {_KINDS}{others}")
    else:
        found = [entry for entry in entries if entry.full_name == wanted] or [
            entry for entry in entries if entry.full_name.endswith(f"/{wanted.strip('/')}")
        ]
        if not found:
            others = f"; choose from {_listed(usable)}" if usable else f", nor any {_KINDS}"
            raise ParameterError(f"has no controller {reprlib.repr(wanted)}{others}")
    if len(found) > 1:
        raise ParameterError(f"has {_listed(found)}; choose one with --controller")
    if not found[0].is_replaceable:
        kind = f" but {found[0].type}" if found[0].type else ""
        raise ParameterError(f"{found[0].name} is no {_KINDS}{kind}")
    return found[0]


def listed(names: Iterable[str]) -> str:
    """Join names for a message, which stays short however many there are."""
    every = list(names)
    more = f" and {len(every) - _LISTED} more" if len(every) > _LISTED else ""
    return ", ".join(name[:80] for name in every[:_LISTED]) + more


def _listed(entries: list[Entry]) -> str:
    return listed(entry.full_name if entry.namespace else entry.name for entry in entries)

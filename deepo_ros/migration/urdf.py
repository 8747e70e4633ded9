"""The joints of a URDF: their kinds, and the limits on their commands."""

import math
import re
import reprlib
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from deepo_ros.core.errors import ParameterError
from deepo_ros.migration.files import read_text

MAX_BYTES = 20_000_000
UNLIMITED = (-math.inf, math.inf)

_NO_RANGE = 1e-9
_XACRO = "is xacro. Expand it first, with the robot's arguments: xacro FILE > robot.urdf"
_EXPRESSION = re.compile(r"\$[({]")

Range = tuple[float, float]


@dataclass(frozen=True)
class Joint:
    """One joint. `interfaces` are its elements under ros2_control. Numbers are read on demand."""

    element: Element
    interfaces: list[Element]

    @property
    def kind(self) -> str:
        """revolute, continuous, prismatic, fixed, floating or planar."""
        return self.element.get("type", "").strip()

    @property
    def leader(self) -> str | None:
        """The joint that this one mimics, unless ros2_control is told to drive it all the same."""
        mimic = self.element.find("mimic")
        driven = any(each.get("mimic", "").lower() == "false" for each in self.interfaces)
        return None if mimic is None or driven else mimic.get("joint", "")

    def limits(self, interface: str) -> list[Range]:
        """Return each range that the file states for a position, a velocity or an effort."""
        ranges = []
        limit = self.element.find("limit")
        stated = {} if limit is None else limit.attrib
        if interface != "position":
            most = _number(stated.get(interface), interface, math.inf)
            ranges.append((-most, most))
        elif self.kind != "continuous":
            ranges.append(_range(stated, "lower", "upper", (0.0, 0.0)))
        for each in self.interfaces:
            for command in each.findall("command_interface"):
                if command.get("name") == interface:
                    given = {p.get("name", ""): p.text or "" for p in command.findall("param")}
                    ranges.append(_range(given, "min", "max", UNLIMITED))
        # Exporters write 0 or -1 for a limit that nobody entered.
        return [(low, high) for low, high in ranges if high - low > _NO_RANGE]


def read_urdf(path: Path) -> dict[str, Joint]:
    """Return the joints by name, or raise ParameterError."""
    robot = _parse(read_text(path, MAX_BYTES))
    if robot.tag != "robot":
        raise ParameterError(f"is not a URDF: its root is {reprlib.repr(robot.tag)}, not 'robot'")
    names = [element.get("name", "") for element in robot.findall("joint")]
    if any(e.tag.startswith("xacro:") for e in robot.iter()) or _EXPRESSION.search(" ".join(names)):
        raise ParameterError(_XACRO)
    joints: dict[str, Joint] = {}
    for name, element in zip(names, robot.findall("joint"), strict=True):
        if name in joints:
            raise ParameterError(f"has two joints called {reprlib.repr(name)}")
        joints[name] = Joint(element, [])
    for element in robot.findall("ros2_control/joint"):
        if joint := joints.get(element.get("name", "")):
            joint.interfaces.append(element)
    return joints


def _parse(text: str) -> Element:
    """Parse without namespaces, since Gazebo's tags often have prefixes that nothing declares."""

    def refuse_entity(*_: object) -> None:
        raise ParameterError("declares XML entities, which ROS does not expand either")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    # ROS's parser, unlike expat, lets blank lines and comments precede the declaration.
    text = re.sub(r"<\?xml\s[^<>]*\?>", "", text, count=1)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ParameterError(f"is not valid XML: {error}") from None
    return builder.close()


def _range(given: dict[str, str], low: str, high: str, unset: Range) -> Range:
    ends = _number(given.get(low), low, unset[0]), _number(given.get(high), high, unset[1])
    if ends[0] > ends[1]:
        raise ParameterError(f"its {low} limit, {ends[0]:g}, is above its {high}, {ends[1]:g}")
    return ends


def _number(text: str | None, name: str, unset: float) -> float:
    if text is None or not text.strip():
        return unset
    if _EXPRESSION.search(text):
        raise ParameterError(f"its {name} limit {_XACRO}")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise ParameterError(f"its {name} limit is {reprlib.repr(text)}, which is not a number")
    return number

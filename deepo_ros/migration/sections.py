"""A ros2_control parameter file, as the parameters that reach each node.

Unlike our own files, these are taken as ROS's launch files take them: a key may come twice, the
later value wins, and anchors may be used.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.yaml_errors import yaml_errors
from deepo_ros.migration.files import read_text

Parameters = dict[str, str | list[str]]
"""Values by dotted name. They stay text, since YAML 1.1 reads a joint called 010 as 8."""

MAX_BYTES = 250_000
_MAX_NODES = 1000
# Aliases and wildcards can make a small file stand for a vast one.
_MAX_ENTRIES = 200_000
_SECTION = "ros__parameters"


class Sections:
    """The `ros__parameters` sections of a file, each under the words of its node's name."""

    def __init__(self, path: Path) -> None:
        self._sections: list[tuple[tuple[str, ...], Parameters]] = []
        self._entries = 0
        text = read_text(path, MAX_BYTES)
        if text.lstrip().startswith("<"):
            raise ParameterError("is XML. Give the controllers' YAML file, and a URDF with --urdf")
        # YAML bars tabs, but one at the end of a line or before a comment can mean nothing.
        text = re.sub(r"\t(?=[ \t]{0,80}(#|\r|$))", " ", text, flags=re.MULTILINE)
        with yaml_errors():
            for document in yaml.compose_all(text, yaml.BaseLoader):
                self._find(document, ())
        if not self._sections:
            raise ParameterError(
                f"has no `{_SECTION}:` section under a node's name. Give the file that ROS 2's "
                "controller_manager loads, not one of ROS 1 or MoveIt's list of controllers"
            )

    def nodes(self) -> list[str]:
        """Return the full names that the keys spell out.

        A key with a wildcard for its namespace stands for the root, unless it reaches another.
        """
        keys = list(dict.fromkeys(key for key, _ in self._sections if key and "*" not in key[-1]))
        exact = [key for key in keys if "*" not in "".join(key)]
        wild = [key for key in keys if not any(_matches(key, other) for other in exact)]
        names = (tuple(word for word in key if "*" not in word) for key in (*exact, *wild))
        return list(dict.fromkeys("/" + "/".join(name) for name in names))

    def reaching(self, node: str) -> Parameters:
        """Return the parameters of a node, given its full name."""
        words = _words(node)
        merged: Parameters = {}
        for key, parameters in self._sections:
            if _matches(key, words) or tuple(word for word in key if "*" not in word) == words:
                self._count(len(parameters))
                merged |= parameters
        return merged

    def _find(self, tree: yaml.Node, key: tuple[str, ...]) -> None:
        for name, branch in self._items(tree):
            if name == _SECTION:
                self._sections.append((key, dict(self._flat(branch, ""))))
                if len(self._sections) > _MAX_NODES:
                    raise ParameterError(f"has more than {_MAX_NODES} `{_SECTION}:` sections")
            else:
                self._find(branch, key + _words(name))

    def _flat(self, tree: yaml.Node, prefix: str) -> Iterator[tuple[str, str | list[str]]]:
        for name, branch in self._items(tree):
            if isinstance(branch, yaml.MappingNode):
                yield from self._flat(branch, f"{prefix}{name}.")
            elif isinstance(branch, yaml.SequenceNode):
                self._count(len(branch.value))
                # An entry that is no plain value is refused where it is read, if it ever is.
                yield prefix + name, [_text(entry) for entry in branch.value]
            else:
                yield prefix + name, branch.value

    def _items(self, tree: yaml.Node) -> Iterator[tuple[str, yaml.Node]]:
        """Yield a mapping's entries, those that `<<` merges in first, so that its own win."""
        if not isinstance(tree, yaml.MappingNode):
            return
        self._count(len(tree.value))
        for key, value in tree.value:
            if key.value == "<<":
                merged = value.value if isinstance(value, yaml.SequenceNode) else [value]
                self._count(len(merged))
                for mapping in reversed(merged):
                    yield from self._items(mapping)
        yield from ((_text(key), value) for key, value in tree.value if key.value != "<<")

    def _count(self, entries: int) -> None:
        self._entries += entries
        if self._entries > _MAX_ENTRIES:
            raise ParameterError("is too large with its wildcards and aliases expanded")


def _text(node: yaml.Node) -> str:
    return node.value if isinstance(node, yaml.ScalarNode) else ""


def _words(name: str) -> tuple[str, ...]:
    return tuple(filter(None, name.split("/")))


def _matches(key: tuple[str, ...], name: tuple[str, ...]) -> bool:
    """Tell whether a key is for a node: * stands for one word, and ** for any number."""
    matched = {0}
    for word in key:
        if word == "**":
            matched = set(range(min(matched), len(name) + 1))
        else:
            matched = {i + 1 for i in matched if i < len(name) and word in ("*", name[i])}
        if not matched:
            return False
    return len(name) in matched

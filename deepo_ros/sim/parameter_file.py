"""ROS parameter files, read without ROS."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.yaml_errors import yaml_errors

_SECTION = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


class _Loader(yaml.BaseLoader):
    """Keeps every value as text, since YAML 1.1 reads 010 as 8 and 1:30 as 90."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        seen = set()
        for key, value in node.value:
            where = f"line {key.start_mark.line + 1}: {key.value}"
            if key.value in seen:
                raise ParameterError(f"{where} is set twice")
            if value.value == "" and not value.style:
                raise ParameterError(f"{where} has no value")
            seen.add(key.value)
        return mapping


def read_sections(
    path: Path, nodes: Sequence[str], namespace: str = ""
) -> list[tuple[list[str], dict[str, Any]]]:
    """Return each section in turn: the nodes that it is for, and its values by dotted name.

    A key may name a node with its namespace, without it, or by ROS's wildcards. A section for
    none of the nodes is refused.
    """
    sections = []
    for key, parameters in split_sections(load_tree(path)):
        matched = [node for node in nodes if key_matches(key, node, namespace)]
        if not matched:
            raise ParameterError(f"the section {key} is for none of {', '.join(nodes)}")
        sections.append((matched, parameters))
    if not sections:
        raise ParameterError(f"has no `{_SECTION}:` section under a node's name")
    return sections


def load_tree(path: Path) -> Any:
    """Return the YAML in a file with every value as text, or raise ParameterError."""
    with yaml_errors():
        return yaml.load(_text(path.read_bytes()), _Loader)


def _text(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A comment in a legacy code page does no harm, and a value in one is refused where it is read.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def split_sections(tree: Any, key: str = "") -> list[tuple[str, dict[str, Any]]]:
    """Return each `ros__parameters` section in turn: its key, and its values by dotted name."""
    if not isinstance(tree, dict):
        if key:
            raise ParameterError(f"{key}: expected `{_SECTION}:` under the name of a node")
        return []
    sections = []
    for name, branch in tree.items():
        if name != _SECTION:
            sections += split_sections(branch, f"{key}/{name.strip('/')}")
        elif isinstance(branch, dict):
            sections.append((key or "/", _flat(branch)))
        else:
            raise ParameterError(f"{key}: expected `name: value` lines under `{_SECTION}:`")
    return sections


def _flat(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = value
    return flat


def key_matches(key: str, node: str, namespace: str) -> bool:
    """Whether a section's key, which may have wildcards, is for this node."""
    pattern = "".join(_WILDCARDS.get(word, "/" + re.escape(word)) for word in key.split("/")[1:])
    return any(
        re.fullmatch(pattern, name) for name in (f"/{node}", f"/{namespace.strip('/')}/{node}")
    )

"""One controller's parameters, out of a ROS parameter file that may be for several nodes."""

from pathlib import Path
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.values import named
from deepo_ros.nodes.controller.parameters import control_part, controller_table, foreign_names
from deepo_ros.sim.parameter_file import key_matches, load_tree, split_sections
from deepo_ros.sim.scenario import CONTROLLER, PLANT

# The largest weights and gain that the node takes fill 2 MB.
MAX_BYTES = 4_000_000

Sections = list[tuple[str, dict[str, Any]]]


def read_node(path: Path, node: str | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parameters that reach a node, as written and as validated.

    `node` is its full name. Without one, the file must describe a single controller.
    """
    with named(str(path)):
        if not path.exists() or path.is_dir():
            raise ParameterError("there is no such file")
        if path.stat().st_size > MAX_BYTES or path.is_char_device() or path.is_block_device():
            raise ParameterError(
                f"is larger than the limit of {MAX_BYTES / 1e6:g} MB for a parameter file; give "
                "the node's YAML file, which names the checkpoint"
            )
        sections = split_sections(load_tree(path))
        if not sections:
            raise ParameterError("has no `ros__parameters:` section under a node's name")
        name = _only_controller(sections) if node is None else f"/{node.strip('/')}"
        given = _reaching(sections, name)
        if not given:
            keys = ", ".join(key for key, _ in sections)
            raise ParameterError(f"no parameter is for {name}; the sections are {keys}")
        foreign = foreign_names(given)
        given = {key: value for key, value in given.items() if key not in foreign}
        return given, read_table(controller_table(given), given)


def _only_controller(sections: Sections) -> str:
    """Return the name of the one node that has control parameters."""
    keys = [key for key, given in sections if control_part(given) and not key.endswith(f"/{PLANT}")]
    if not keys:
        raise ParameterError("no section has a controller's parameters, such as state_dim")
    # Another node may have a parameter called seed or reference, but not the required ones.
    keys = [key for key in keys if "probing_std" in _reaching(sections, _example(key))] or keys
    # A section with wildcards may only hold what several nodes share.
    names = sorted(
        {
            _example(key)
            for key in keys
            if not any(_covers(key, other) and not _covers(other, key) for other in keys)
        }
        or set(map(_example, keys))
    )
    if len(names) > 1:
        raise ParameterError(f"describes {' and '.join(names)}; choose one with --node")
    return names[0]


def _reaching(sections: Sections, node: str) -> dict[str, Any]:
    """Merge the sections that are for a node. Later ones win."""
    merged: dict[str, Any] = {}
    for key, given in sections:
        if key_matches(key, node[1:], ""):
            merged |= given
    return merged


def _covers(key: str, other: str) -> bool:
    return key_matches(key, _example(other)[1:], "")


def _example(key: str) -> str:
    """Return the name of a node that a key matches, with the usual name for a wildcard."""
    *namespace, name = key.split("/")
    words = ["any" if word == "*" else word for word in namespace if word != "**"]
    return "/".join([*words, CONTROLLER if name in ("*", "**") else name])

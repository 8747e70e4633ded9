"""From a parameter file to the controller that resumes from its checkpoint."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from deepo_ros.core.errors import CheckpointError
from deepo_ros.core.resumed import Resumed, resume
from deepo_ros.inspection.memory import room_for
from deepo_ros.inspection.node_file import read_node
from deepo_ros.inspection.wired import is_wired, mismatch
from deepo_ros.nodes.controller.parameters import control_part


class Opened(NamedTuple):
    """`period` is in seconds, if it is given. `signals` names the states and then the commands."""

    resumed: Resumed
    period: float | None
    signals: list[str]
    notes: list[str]


def open_checkpoint(path: Path, node: str | None = None, **changes: Any) -> Opened:
    """Resume with the file's parameters and `changes`, or raise DeePOError. Nothing is written."""
    given, values = read_node(path, node)
    checkpoint, notes = _find_checkpoint(path, given.get("checkpoint", ""), values["checkpoint"])
    with np.errstate(all="ignore"), room_for(checkpoint):
        resumed = resume(control_part(given) | changes | {"checkpoint": checkpoint})
    s = resumed.controller.settings
    signals = resumed.controller.snapshot()["controller"]["signals"] or []
    if signals and (difference := mismatch(signals, values)):
        # A program that uses Controller names its signals as it likes, and has no topics.
        if is_wired(given) or any(":" in name for name in signals):
            raise CheckpointError(
                f"the checkpoint {checkpoint} is of other wiring, so the node would refuse it "
                f"too: {difference}"
            )
        notes.append("The checkpoint's signals are not topics, so a node would refuse it.")
    if len(signals) != s.state_dim + s.input_dim:
        signals = [f"x[{i}]" for i in range(s.state_dim)] + [f"u[{j}]" for j in range(s.input_dim)]
    return Opened(resumed, values["sample_period"] or None, signals, notes)


def _find_checkpoint(path: Path, written: str, resolved: Path | None) -> tuple[Path, list[str]]:
    """Look where a node started here would, and for a relative path also beside the file."""
    if resolved is None:
        raise CheckpointError(
            f"{path} names no checkpoint: set that parameter, and the node saves what it learns"
        )
    if resolved.exists():
        return resolved, []
    if Path(written).expanduser().is_absolute():
        raise CheckpointError(f"there is no checkpoint {resolved}: has the node saved one yet?")
    beside = path.absolute().parent / written
    if not beside.exists():
        raise CheckpointError(
            f"there is no checkpoint {written} in {Path.cwd()} or beside {path}. A relative path "
            "starts where the node was started: run this there, or make the path absolute"
        )
    return beside, [
        "The checkpoint's path is relative, and it was found beside the parameter file. The node "
        "finds it only if it is started in that folder."
    ]

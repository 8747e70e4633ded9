"""Write parameters.md from the parameter tables: python -m docs.refresh_parameters"""

from collections.abc import Iterable
from pathlib import Path

from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.table import Parameter
from deepo_ros.nodes.controller.parameters import NODE_PARAMETERS
from deepo_ros.nodes.controller.port_parameters import PORT_ROWS
from deepo_ros.sim.parameters import PLANT_PARAMETERS, SHARED

PAGE = Path(__file__).with_name("parameters.md")

_STAND_INS = {
    "state_sources": "SOURCE",
    "command_sinks": "SINK",
    "reference_sources": "REFERENCE",
    "feedforward_sources": "FEEDFORWARD",
}
_COMMON = (".topic", ".type", ".fields")

_TEMPLATE = """\
# Parameters

`python -m docs.refresh_parameters` makes this page from the tables that declare the parameters.

| kind of value | forms |
|---|---|
| number | `2`, `0.001`, or text such as `"1e-3"` |
| per state, per input | one number for all, or a list: `[1.0, 0.5]` |
| matrix | one number (times I); its diagonal; all entries row by row; or a quoted list of \
rows: `"[[1, 0], [0, 2]]"` |
| unset | leave the parameter out, or give `none` |

ROS's YAML parser is stricter than others. A list holds one type, so write `[1.0, 0.5]` or quote
it whole, `"[1, 0.5]"`. Nested lists and fields with brackets need quotes, and so does a bare `y`
or `n`, which it reads as a boolean.

A *live* parameter may change while the controller runs. A bad value or an
[unknown name](node.md#lifecycle) is refused, and so is everything set atomically with it.

## Control

The parameters of `deepo_controller` that are also the keywords of `deepo_ros.Controller`.

{control}

With `history` h and `input_delay` d, the gain's columns are, in order: the error now, its h past
values, the h + d past commands, and the integrators. Past values come newest first.

## Node

{node}

## Topics and fields

`SOURCE` stands for each name in `state_sources`, `SINK` for each in `command_sinks`, `REFERENCE`
for each in `reference_sources`, and `FEEDFORWARD` for each in `feedforward_sources`. All four
have a `topic`, a `type` and `fields`. [node.md](node.md#signals) has the syntax of the paths.

{ports}

## Simulated plant

The parameters of `linear_plant`. None is live. To know what a gain costs, it also takes these
control parameters: {shared}.

{plant}
"""


def page() -> str:
    """Return the text that PAGE should have."""
    return _TEMPLATE.format(
        control=_table(CONTROL_PARAMETERS),
        node=_table(NODE_PARAMETERS),
        ports=_table(
            row
            for key, rows in PORT_ROWS.items()
            for row in rows(_STAND_INS[key])
            if key == "state_sources" or not row.name.endswith(_COMMON)
        ),
        shared=", ".join(f"`{name}`" for name in SHARED),
        plant=_table(row for row in PLANT_PARAMETERS if row.name not in SHARED),
    )


def _table(rows: Iterable[Parameter]) -> str:
    lines = ["| name | default | value | meaning |", "|---|---|---|---|"]
    for row in rows:
        form = f"{row.form}; *live*" if row.live else row.form
        lines.append(f"| `{row.name}` | {_default(row)} | {form} | {row.description} |")
    return "\n".join(lines)


def _default(row: Parameter) -> str:
    value = row.default
    if value is None:
        return "required" if row.required else "unset"
    if isinstance(value, bool):
        value = str(value).lower()
    elif isinstance(value, float):
        value = f"{value:g}"
    elif isinstance(value, list):
        value = f"[{', '.join(value)}]"
    return f"`{value}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

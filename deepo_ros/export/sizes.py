"""What a law needs of its processor."""

import math
import re
from typing import NamedTuple

import numpy as np

from deepo_ros.export.design import SINGLE, Design

_INT_BYTES = 4
# The code on a Cortex-M4 at -Os in single precision, rounded up: what every law needs, and what a
# plan, a tracker and integrators add. Double precision is done there by calls, which take more.
_CODE_BYTES, _PLAN_BYTES, _TRACKER_BYTES, _INTEGRATOR_BYTES = 6000, 3500, 2500, 2500
_IN_DOUBLE = 1.4
# The multiplications outside the matrix products, for each signal and for each filter of a stream.
_PER_SIGNAL, _PER_FILTER = 40, 22


class Sizes(NamedTuple):
    """Bytes, and the multiplications of a sample: as a rule, and with a step in every row."""

    tables: int
    code: int
    state: int
    stack: int
    multiplications: int
    most_multiplications: int

    def lines(self) -> list[str]:
        """Return them for a person to read."""
        return [
            f"Flash: {self.tables:,} bytes of tables, and about {self.code:,} of code",
            f"RAM: {self.state:,} bytes of state, and about {self.stack:,} of stack",
            f"Multiplications: about {self.multiplications:,} a sample, and "
            f"{self.most_multiplications:,} at worst",
        ]


def sizes(design: Design, declarations: str) -> Sizes:
    """Count from the tables, and from the `declarations` of the state."""
    c, real = design.counts, np.dtype(design.precision.dtype).itemsize
    n, m, width = c["N"], c["M"], c["W"]
    tables = sum(
        t.values.size * (_INT_BYTES if t.values.dtype.kind == "i" else real)
        for t in design.tables.values()
    )
    tracks, plans = c["HAS_TRACKER"], c["HAS_PLAN"]
    uses = {
        "learnt_gain": 1 + (plans and not c["HAS_USERS_LAW"]) + 3 * tracks,
        "reference_gain": 1 + 2 * plans,
        "model": 3,
        "answer_gain": 2,
        "integral_gain": 3,
        **dict.fromkeys(("users_gain", "tracker_gain", "preview_gain", "steady_gain"), 1),
        **dict.fromkeys(("predictor", "predictor_offset", "whitening"), 1),
        "cost_weight": 3,
        **dict.fromkeys(("static_gain", "demand"), 1),
    }
    usual = sum(count * design[name].size for name, count in uses.items()) + _PER_SIGNAL * width
    usual += plans * n * (_PER_FILTER * c["FILTERS"] + 3 * c["HORIZON"])
    most = usual + tracks * c["HORIZON"] * n * (width + 2) + (c["MOST_COASTED"] + n) * 2 * n
    most += 2 * design["static_gain"].size + 20 * m
    code = _CODE_BYTES + plans * _PLAN_BYTES + tracks * _TRACKER_BYTES
    code += bool(c["INTEGRATORS"]) * _INTEGRATOR_BYTES
    code = code if design.precision is SINGLE else round(_IN_DOUBLE * code)
    stack = 700 + real * (30 * n + 20 * m)
    state = _struct_bytes(declarations, {design.precision.name: real, "int": _INT_BYTES})
    return Sizes(tables, code, state, round(stack + 49, -2), round(usual, -1), round(most, -1))


def _struct_bytes(header: str, known: dict[str, int]) -> int:
    """Return the size of the last struct in a header, with each member aligned to its own size."""
    widest, size = max(known.values()), 0
    bare = re.sub(r"/\*.*?\*/", "", header, flags=re.S)
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", bare, re.S):
        size = 0
        for kind, members in re.findall(r"(\w+) ([^;]*);", body):
            size += -size % min(known[kind], widest)
            for member in members.split(","):
                size += known[kind] * math.prod(map(int, re.findall(r"\[(\d+)\]", member)))
        known[name] = size = size + -size % widest
    return size

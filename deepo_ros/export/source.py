"""The three files, from the templates in `c/`."""

from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import CheckpointError
from deepo_ros.export import text, vectors
from deepo_ros.export.design import SINGLE, Design, Precision, design
from deepo_ros.export.single import check_single
from deepo_ros.export.sizes import Sizes, sizes

MARK = "Written by deepo export. It is replaced by the next export, so make no changes here."
"""The first line of every file, by which a later export knows it from a user's own."""

_PARTS = (
    "head", "algebra", "reference", "plan", "follower", "integrators", "regulator", "guard", "step",
)  # fmt: skip


class Export(NamedTuple):
    """The text of each file by its name, the `sizes`, and a report of some lines."""

    files: dict[str, str]
    sizes: Sizes
    report: list[str]


def export(
    controller: Controller, name: str, precision: Precision, description: Sequence[str] = ()
) -> Export:
    """Write the law of a controller that has just resumed with its learning off, and use it up.

    The lines of `description` go into the header's comment.
    """
    text.check_name(name)
    with np.errstate(all="ignore"):
        law = design(controller, precision)
        for table, (values, _) in law.tables.items():
            if not np.isfinite(values).all():
                raise CheckpointError(f"the law cannot be exported: its {table} is not finite")
        report = _contents(law)
        if precision is SINGLE:
            report.append(f"Cost in single precision: {check_single(law):.3f} of that in double")
        recorded = vectors.record(controller, law)
    period, upper = law.settings.sample_period, name.upper()
    words = {
        **law.counts,
        "name": name,
        "NAME": upper,
        "mark": MARK,
        "real": precision.name,
        "suffix": precision.suffix,
        "period": f"/* In seconds. */\n#define {upper}_SAMPLE_PERIOD {period!r}" if period else "",
    }
    needs = sizes(law, _filled(["header.h"], **words, description=""))
    report += needs.lines()
    macros = [f"#define {key} {value}" for key, value in law.counts.items()]
    macros += [f"#define {key} {text.literal(v, precision)}" for key, v in law.factors.items()]
    files = {
        f"{name}.h": _filled(
            ["header.h"], **words, description=text.comment([MARK, "", *description, "", *report])
        ),
        f"{name}.c": _filled(
            [f"{part}.c" for part in _PARTS],
            **words,
            constants="\n".join(macros),
            tables=text.arrays(law.tables, precision),
        ),
        f"{name}_test.c": _filled(
            ["test.c"], **words, SAMPLES=vectors.SAMPLES, tables=text.arrays(recorded, precision)
        ),
    }
    return Export(files, needs, report)


def _contents(law: Design) -> list[str]:
    c, feedforward = law.counts, "none"
    if c["HAS_TRACKER"]:
        feedforward = (
            f"looks {c['HORIZON']} samples ahead, and starts with a weight of "
            f"{law.factors['FIRST_SHARE']:.2f}"
        )
    fallback = "outside the envelope, and beyond state_max"
    if not c["HAS_FALLBACK"]:
        fallback = "beyond state_max only, since the guard is off"
    if not c["HAS_USERS_LAW"]:
        fallback = "none, since the parameter file has no other law than this"
    return [f"Learnt feedforward: {feedforward}", f"Fallback to your law: {fallback}"]


def _filled(parts: Sequence[str], /, **words: object) -> str:
    folder = Path(__file__).with_name("c")
    template = "".join((folder / f"{part}.in").read_text("ascii") for part in parts)
    return Template(template).substitute(words)

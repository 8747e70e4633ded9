"""What the header's comment says of a law: its source, its signals and its margins."""

import textwrap

from deepo_ros.inspection.comparison import Comparison
from deepo_ros.inspection.table import margin_cells

_WIDTH = 96


def describe(comparison: Comparison) -> list[str]:
    """Return the lines. They hold the user's names as they are."""
    c, n, learnt = comparison, comparison.settings.state_dim, comparison.learnt
    period = f"{c.period:g} s" if c.period else "that at which it learnt; sample_period is not set"
    lines = [
        "A controller learnt by deepo_ros, frozen. The sign convention is u = Kx.",
        f"Checkpoint: {c.settings.checkpoint}, of {c.samples:,} samples",
        f"Sample period: {period}",
        "Every count of time is in samples, and every signal is in the unit that it was learnt in.",
        "",
    ]
    angles = c.settings.angle_states or ()
    for i, name in enumerate(c.signals[:n]):
        lines.append(_named(f"x[{i}]", name) + "  (an angle, in radians)" * (i in angles))
    lines += [_named(f"u[{j}]", name) for j, name in enumerate(c.signals[n:])]
    if learnt.margins:
        peak = learnt.loop.peak_sensitivity
        lines += ["", f"On the learnt model, the peak sensitivity is {peak:.2f}. The margins are:"]
        for j, margins in enumerate(learnt.margins):
            down, up, phase, delay = margin_cells(margins, c.period)
            lines.append(f"u[{j}]  gain down {down}, up {up}; phase {phase}; delay {delay}")
    return lines + notes(c)


def notes(comparison: Comparison) -> list[str]:
    """Return what a reader must know before trusting the law, as lines."""
    return [line for note in comparison.notes for line in textwrap.wrap(f"Note: {note}", _WIDTH)]


def _named(entry: str, name: str) -> str:
    return f"{entry}  {'has no name in the checkpoint' if name == entry else name}"

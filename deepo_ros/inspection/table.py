"""A comparison as a table for the terminal."""

import math
import textwrap

from deepo_ros.inspection.assessment import Assessment
from deepo_ros.inspection.comparison import Comparison
from deepo_ros.inspection.margins import Margins
from deepo_ros.inspection.prediction import PERCENTILES

_MARGINS = ("gain, down", "gain, up", "phase", "delay")
_WIDTH = 100


def as_text(comparison: Comparison) -> str:
    """Return the gains side by side, then the ratio of their costs and the notes."""
    c, n = comparison, comparison.settings.state_dim
    labels = ["", "history", "predicted cost", "peak sensitivity", "standard deviation"]
    labels += [f"  {name}" for name in c.signals]
    for command in c.signals[n:]:
        labels += [f"margins at {command}", *(f"  {name}" for name in _MARGINS)]
    columns = [labels, *([name, *_cells(each, c.period)] for name, each in c.assessments.items())]
    widths = [max(map(len, column)) + 3 for column in columns]
    rows = ["".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True)]
    paragraphs = [f"Note: {note}" for note in c.notes]
    if c.cost_ratio_range:
        low, high = c.cost_ratio_range
        paragraphs.insert(
            0,
            f"The learnt gain is predicted to cost {c.cost_ratio:.3g} of the initial gain's "
            f"({low:.2g} to {high:.2g} on {PERCENTILES[1] - PERCENTILES[0]}% of the models that "
            "fit the data).",
        )
    heading = (
        f"{c.settings.checkpoint}: {c.samples:,} samples, and a model with a history of "
        f"{c.model.layout.history}"
    )
    return "\n".join([heading, "", *rows, "", *(textwrap.fill(p, _WIDTH) for p in paragraphs)])


def _cells(each: Assessment, period: float | None) -> list[str]:
    loop = each.loop
    history = str(loop.layout.with_columns(loop.gain.shape[1]).history)
    if each.margins is None:
        margins = ["", *"-" * len(_MARGINS)] * loop.layout.m
        return [history, "unstable", "-", "", *"-" * len(each.deviations), *margins]
    cost = f"{each.cost:.4g}" if each.cost < math.inf else "unbounded"
    cells = [history, cost, f"{loop.peak_sensitivity:.2f}", ""]
    cells += [f"{deviation:.3g}" for deviation in each.deviations]
    for margin in each.margins:
        cells += ["", *margin_cells(margin, period)]
    return cells


def margin_cells(margin: Margins, period: float | None) -> list[str]:
    """Write the gain margin downwards and upwards, the phase margin and the delay margin."""
    gains = [
        f"x {factor:.3g} ({20 * math.log10(factor):+.1f} dB)" if 0 < factor < math.inf else "any"
        for factor in (margin.gain_down, margin.gain_up)
    ]
    seconds = f" ({margin.delay * period:.3g} s)" if period else ""
    return [
        *gains,
        f"{margin.phase:.0f} deg" if margin.phase < math.inf else "any",
        f"{margin.delay:.3g} samples{seconds}" if margin.delay < math.inf else "any",
    ]

"""From a parameter file to its initial and its learnt gain, judged on the checkpoint's model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deepo_ros.core.errors import ExcitationError
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.resumed import Resumed
from deepo_ros.core.settings.validated import Settings
from deepo_ros.inspection.assessment import Assessment, assess
from deepo_ros.inspection.opened import Opened, open_checkpoint
from deepo_ros.inspection.prediction import PERCENTILES

# A loop that is unstable on this share of the drawn models has a damping that is not known.
_DOUBTFUL = 0.02
# Prediction errors below this share of the probing's effect are rounding.
_NOISELESS = 1e-5


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that `deepo inspect` shows.

    Attributes:
        period: in seconds, if the parameter file gives it.
        signals: the names of the states and then the commands.
        initial: None without an initial gain.
        notes: what a reader must know before trusting the figures.
    """

    settings: Settings
    period: float | None
    signals: list[str]
    samples: int
    model: ArxModel
    initial: Assessment | None
    learnt: Assessment
    notes: list[str]

    @property
    def assessments(self) -> dict[str, Assessment]:
        """The gains that there are, by name."""
        return ({"initial": self.initial} if self.initial else {}) | {"learnt": self.learnt}

    @property
    def cost_ratio(self) -> float | None:
        """The learnt gain's cost over the initial gain's, if both are finite and that is not 0."""
        if self.initial and 0 < self.initial.cost < math.inf and self.learnt.cost < math.inf:
            return self.learnt.cost / self.initial.cost
        return None

    @property
    def cost_ratio_range(self) -> tuple[float, float] | None:
        """The `PERCENTILES` of that ratio over the drawn models."""
        if self.initial is None or self.cost_ratio is None:
            return None
        learnt, initial = self.learnt.drawn_costs, self.initial.drawn_costs
        ratios = np.divide(learnt, initial, out=learnt.copy(), where=np.isfinite(learnt))
        low, high = np.sort(ratios)[[round(p / 100 * (len(ratios) - 1)) for p in PERCENTILES]]
        return float(low), float(high)


def compare(path: Path, node: str | None = None) -> Comparison:
    """Read a parameter file and its checkpoint, or raise DeePOError. Neither is written to."""
    return compare_opened(open_checkpoint(path, node))


def compare_opened(opened: Opened) -> Comparison:
    """Judge the gains of a checkpoint that has just been opened."""
    resumed, notes = opened.resumed, list(opened.notes)
    controller, model = resumed.controller, resumed.model
    with np.errstate(all="ignore"):
        s, samples = controller.settings, controller.status().samples_learnt
        if not model.fit.excited or model.fit.dof < 1:
            raise ExcitationError(
                f"nothing is learnt yet: the {samples} samples in {s.checkpoint} determine "
                "no model. Run the controller for longer, with probing on every command"
            )
        weights = Weights(s.Q, s.R, s.integral_weight)
        initial = None if s.initial_gain is None else assess(model, s.initial_gain, weights)
        learnt = assess(model, controller.gain, weights)
    result = Comparison(s, opened.period, opened.signals, samples, model, initial, learnt, notes)
    notes += [*_model_notes(resumed), *_gain_notes(result)]
    return result


def _model_notes(resumed: Resumed) -> Iterator[str]:
    fit, layout = resumed.model.fit, resumed.model.layout
    if not resumed.checked:
        yield "There is too little data to check the model's order, so every figure is rough."
    if advice := resumed.controller.status().advice:
        yield f"The controller advises: {advice}."
    effect = np.linalg.norm(fit.theta[layout.errors :]) * fit.excitation()
    if np.linalg.norm(fit.noise_root()) < _NOISELESS * effect:
        yield "The data has no noise, so the costs and standard deviations are only rounding."


def _gain_notes(comparison: Comparison) -> Iterator[str]:
    initial, learnt, distinct = comparison.initial, comparison.learnt, comparison.assessments
    if initial is None:
        yield "The parameter file has no initial_gain to compare with."
        if not learnt.gain.any():
            yield "No gain has been learnt yet, so the figures are those of the open loop."
    elif np.array_equal(initial.gain, learnt.gain):
        yield "The gain in use is still the initial gain."
        distinct = {"initial": initial}
    for name, each in distinct.items():
        if not each.stable:
            yield (
                f"The {name} gain is unstable on the model. If it does hold the real plant, then "
                "its damping is less than the model's error."
            )
            continue
        if each.cost == math.inf:
            yield (
                f"The {name} gain does not use an integrator that the cost weighs, so its cost "
                "is unbounded. Its other figures are those of the loop without that integrator."
            )
        elif each.cost == 0:
            yield f"The {name} gain's cost is 0: no signal that the cost weighs moves."
        if each.unstable_share >= _DOUBTFUL:
            yield (
                f"The {name} loop's damping is within the model's uncertainty: it is unstable on "
                f"{each.unstable_share:.0%} of the models that fit the data. Its cost and "
                "standard deviations may be several times too low or too high."
            )

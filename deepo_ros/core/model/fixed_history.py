"""A history that the user chose. The learner steps on it, and longer models only check it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.model.identification import Identified, check_history, constrain
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.settings.validated import Settings

# The longer models keep at least this many samples for each column of one with two more lags,
# however short the learner's memory is.
_CHECKING_SAMPLES = 5
_ENOUGH_TO_REPLACE = 500
# While this much data shows the history to be enough, they take only one row in this many.
_ENOUGH_TO_THIN, _THINNING = 1000, 4
# The gradient is slow when it leaves this share of the cost on the data unclaimed.
_SLOW = 0.003
_FIRST_CATCH_UP = 50
# Above this many columns, costs are too slow for `status`, and the reviews compute them.
_LARGE = 40


class FixedHistory(Estimator):
    """Its `_inherited` is the shorter data of a version 1 checkpoint, until `nested` has enough."""

    is_complete = False
    is_ripe = True
    _inherited: NestedArx | None = None
    _steps, _next_catch_up = 0, _FIRST_CATCH_UP

    @property
    def order(self) -> int:
        return self.layout.history

    def emptied(self, gain: Gain) -> Estimator:
        return FixedHistory(self.nested.layout, self.settings, self.proposal().gain)

    def wants(self, buffer: LagBuffer) -> tuple[bool, bool]:
        exact = buffer.unbroken > self.layout.history + self.layout.delay
        is_white = self.identified.model is None and self.rows > _ENOUGH_TO_THIN
        return exact, not (
            is_white and self.rows % _THINNING
        ) and buffer.depth > self.depth_needed()

    def depth_needed(self) -> int:
        return min(self.identified.order + 2, self.nested.layout.history) + self.layout.delay

    def search(self, gain: Gain, arrived: bool) -> Callable[[NestedArx], Identified]:
        check = partial(check_history, history=self.layout.history, instead=self._inherited)
        if self.limit is None:
            return check
        return partial(constrain, check, self.proposal(), self.weights, self.limit)

    def cost_measure(self) -> Callable[[ClosedLoop], float] | None:
        return self.proposal().cost if self.layout.columns > _LARGE else None

    def configure(self, settings: Settings) -> None:
        if not settings.has_objective_of(self.settings):
            self._steps, self._next_catch_up, self.is_slow = 0, _FIRST_CATCH_UP, False
        super().configure(settings)
        layout, learner = self.layout, self.learner
        learner.direction, learner.data.forgetting = settings.direction, settings.forgetting
        least = _CHECKING_SAMPLES * (layout.signals + 3 * (layout.n + layout.m))
        self.nested = replace(self.nested, forgetting=1 - 1 / max(self.settings.memory, least))

    def step(self) -> None:
        """Step, and start again from offline DeePO if the steps have fallen behind the data.

        Early data can lead the learner far astray, and on a badly scaled plant the gradient
        takes very long to return. Looking only as the steps double makes the cost vanish.
        """
        learner = self.learner
        learner.step()
        self._steps += 1
        if self._steps == self._next_catch_up:
            self._next_catch_up *= 2
            plain = learner.direction == "gradient" and learner.anchor is None
            self.is_slow = plain and learner.shortfall() > _SLOW
            if self.is_slow and self.settings.guard and learner.step_size == "auto":
                learner.solve()
                self.is_slow = False

    def adopt(self, nested: NestedArx, absorbed: int, identified: Identified) -> None:
        if self._inherited and nested.count > min(self._inherited.count / 2, _ENOUGH_TO_REPLACE):
            self._inherited = None
        super().adopt(nested, absorbed, identified)

    def state(self) -> dict[str, Any]:
        inherited = self._inherited.state([]) if self._inherited else None
        return {**super().state(), "inherited_witness": inherited}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if state["inherited_witness"]:
            self._inherited = self.nested.restored(state["inherited_witness"])

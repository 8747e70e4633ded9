"""`history: auto`. Each identification chooses the history, and a state for the learner."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.model.identification import Identified, choose_history, constrain
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.settings.validated import Settings

# The first models are too short for their gains to be used with no guard.
_LEAST_UNGUARDED = 400


class AutoHistory(Estimator):
    """While the order is 0, the learner steps on the measurements themselves."""

    is_complete = True

    @property
    def order(self) -> int:
        return self.identified.order

    @property
    def is_ripe(self) -> bool:
        return self.identified.checked and self.rows >= _LEAST_UNGUARDED

    def emptied(self, gain: Gain) -> Estimator:
        return AutoHistory(self.nested.layout, self.settings, gain)

    def wants(self, buffer: LagBuffer) -> tuple[bool, bool]:
        deep = buffer.unbroken > 0 and buffer.depth > self.depth_needed()
        # A learnt state bears a lost sample in its past.
        return deep if self.identified.state else buffer.unbroken > self.layout.delay, deep

    def depth_needed(self) -> int:
        longest = self.nested.layout.history
        order = min(self.order + 2, longest) if self.identified.checked else longest
        return order + self.layout.delay

    def search(self, gain: Gain, arrived: bool) -> Callable[[NestedArx], Identified]:
        weights, limit = self.weights, self.limit
        choose = partial(
            choose_history, least=gain.layout.history, weights=weights, longer=arrived, limit=limit
        )
        if limit is None:
            return choose
        plain = None if self.identified.state else self.proposal()
        return partial(constrain, choose, plain, weights, limit)

    def cost_measure(self) -> Callable[[ClosedLoop], float] | None:
        return attrgetter("cost")

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        s, learner = settings, self.learner
        # The gradient is slow on any state whose scale is not the user's own.
        learner.direction = "gauss_newton"
        learner.data.forgetting = (
            1 - 1 / self.settings.memory if self.identified.state else s.forgetting
        )
        self.nested = replace(self.nested, forgetting=s.forgetting, window=s.window)

    def adopt(self, nested: NestedArx, absorbed: int, identified: Identified) -> None:
        gain, old, new = self.proposal().gain, self.identified.state, identified.state
        self.identified = identified
        if new:
            self._columns = new.history.row_within(nested.layout, nested.centred)
            K = np.zeros((self.layout.m, len(new.T))) if identified.K is None else identified.K
            self._step_on(new.layout, new.data.like(new.data.factor), K)
        elif old:
            self._step_on_history(gain)
            self.learner.data.restore(nested.covariances(0).state())
        super().adopt(nested, absorbed, identified)
        if self.waiting and (new or old):
            self.learner.record(self.regressors(np.array(self.waiting)))

"""The learnt law's plan: the reference as far as it is known, and then as it is heading."""

from typing import NamedTuple

import numpy as np

from deepo_ros.core.regulation.transit import step_in
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.extrapolation import Extrapolation
from deepo_ros.core.tracking.shaper import ROWS

# This fraction of a revision is still kept out of the plan a sample later.
_KEPT = 0.7


class Response(NamedTuple):
    """How strongly the tracker answers each entry of the reference.

    Attributes:
        tolerance: a third difference this small does not show in the command.
        demand: times the sizes of a step, the shares that it takes of the room that the errors and
            the commands have.
        span: the most that the learnt law may ask of the commands on a move.
    """

    tolerance: Array
    demand: Array
    span: Array

    def fitting(self, steps: Array) -> Array:
        """Return the fraction of each row of `steps` that the tracker has room for."""
        return 1 / np.abs(steps).dot(self.demand.T).max(axis=-1, initial=1.0)


class Planner:
    """Makes plans of ROWS values. A plan is never written to.

    The prediction of a coarse or noisy stream is revised at each update. The plan takes that in
    over some samples, so that the command does not chatter.
    """

    def __init__(self, reference: Array) -> None:
        self._plan = self._target = np.tile(reference, (ROWS, 1))
        self._stream = Extrapolation(reference, ROWS)
        self.last, self._is_still = reference, True

    def advance(self, rows: Array, response: Response) -> Array:
        """Take the reference for this sample and any that follow, and return the plan."""
        count, before, self.last = len(rows), self.last, rows[0]
        if self._is_still and count == 1 and (self.last == before).all():
            return self._plan
        target, unsure = rows, None
        if count < ROWS:
            target, is_sure = self._stream.advance(rows, response.tolerance)
            unsure = None if is_sure.all() else ~is_sure
        plan = target
        if unsure is not None or self._plan is not self._target:
            behind = _shifted(self._plan - self._target)
            if unsure is not None:
                behind += (_shifted(self._target) - target) * unsure
            if (np.abs(behind[0]) > response.tolerance).any() or unsure is not None:
                plan = target + _KEPT * behind
        self._plan, self._target = plan, target
        self._is_still = count == 1 and plan is target and self._stream.is_still
        return plan if count == 1 else _without_large_steps(plan, response)


def _shifted(plan: Array) -> Array:
    """Return a plan as it stands a sample later."""
    return np.concatenate((plan[1:], plan[-1:]))


def _without_large_steps(plan: Array, response: Response) -> Array:
    """Keep only as much of each coming step as fits. The tracker begins a step before it comes."""
    changes = np.diff(plan, axis=0, prepend=plan[:1], append=plan[-1:])
    if response.fitting(np.abs(changes[1:] - changes[:-1]).max(axis=0)) == 1:
        return plan
    steps = step_in(changes[1:-1], changes[:-2], changes[2:])
    left_out = (steps * (1 - response.fitting(steps))[:, None]).cumsum(axis=0)
    return np.concatenate((plan[:1], plan[1:] - left_out))

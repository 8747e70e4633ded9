"""Linear systems in state-space form, and a gain on past samples as one."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True)
class StateSpace:
    """state+ = A state + B input, and output = C state + D input."""

    A: Array
    B: Array
    C: Array
    D: Array

    def step(self, state: Array, given: Array) -> tuple[Array, Array]:
        """Return the next state, and the output now."""
        return self.A @ state + self.B @ given, self.C @ state + self.D @ given


def realise(gain: Array, columns: AugmentedState) -> StateSpace:
    """Return u = Kz as a system from the errors and integrators to the commands.

    The observer canonical form has m states for each lag, where z has n + m. That makes the cost
    of a wide gain many times quicker to find.
    """
    n, m, lags = columns.n, columns.m, columns.history + columns.delay
    D = np.hstack([gain[:, :n], gain[:, columns.signals :]])
    on_errors = _stacked(gain[:, n : columns.errors], n)
    on_commands = _stacked(gain[:, columns.errors : columns.signals], m)
    C = np.eye(m, m * lags)
    B = on_commands @ D
    B[: len(on_errors), :n] += on_errors
    return StateSpace(np.eye(m * lags, k=m) + on_commands @ C, B, C, D)


def _stacked(blocks: Array, width: int) -> Array:
    """Put blocks that stand side by side below each other."""
    return blocks.reshape(len(blocks), -1, width).swapaxes(0, 1).reshape(-1, width)

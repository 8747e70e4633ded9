"""The augmented state z on which the gain's columns act.

In order: the error now, its h past values (newest first), the h + d past commands (newest
first), the integrators. Only the next error must be learnt; the rest of the next z is a shift
or a sum of what is known.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True)
class AugmentedState:
    """n errors and m commands, with a history, a delay, and integrators of some errors."""

    n: int
    m: int
    history: int = 0
    delay: int = 0
    integrators: tuple[int, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "AugmentedState":
        """Return the layout that these settings ask for."""
        s = settings
        integrators = tuple(np.flatnonzero(s.integral_weight).tolist())
        return cls(s.state_dim, s.input_dim, s.history, s.input_delay, integrators)

    def with_columns(self, width: int) -> "AugmentedState":
        """Return the one whose history gives `width` columns. If none does, `columns` differs."""
        history = self.history + (width - self.columns) // (self.n + self.m)
        return replace(self, history=max(history, 0))

    @cached_property
    def errors(self) -> int:
        """The number of columns that hold errors."""
        return self.n * (self.history + 1)

    @cached_property
    def signals(self) -> int:
        """The number of columns that hold errors or commands: all but the integrators."""
        return self.errors + self.m * (self.history + self.delay)

    @cached_property
    def columns(self) -> int:
        """The length of z."""
        return self.signals + len(self.integrators)

    @cached_property
    def shift(self) -> NDArray[np.intp]:
        """Indices into [z, u, next error] of the next z, before the integrators add."""
        n, m, columns = self.n, self.m, self.columns
        errors = np.r_[columns + m : columns + m + n, : self.errors]
        commands = np.r_[columns : columns + m, self.errors : self.signals]
        return np.r_[
            errors[: self.errors], commands[: self.signals - self.errors], self.signals : columns
        ]

    def spread(self, error: Array, command: Array) -> Array:
        """Return the signals of a z that has always seen this error and this command."""
        return np.concatenate(
            [error] * (self.history + 1) + [command] * (self.history + self.delay)
        )

    def weight(self, Q: Array, integral_weight: Array) -> Array:
        """Return the weight of z: Q on the present error, and the integrators' weights."""
        weight = np.zeros((self.columns, self.columns))
        weight[: self.n, : self.n] = Q
        weight[self.signals :, self.signals :] = np.diag(integral_weight[list(self.integrators)])
        return weight

    def embed(self, F: Array, G: Array) -> tuple[Array, Array]:
        """Return A and B of z+ = Az + Bu, given the next error as F z + G u.

        F may leave out trailing columns that are zero.
        """
        if self.columns == self.n:
            return F, G
        A, B = (known.copy() for known in self._known)
        A[: self.n, : F.shape[1]] = F
        B[: self.n] = G
        return A, B

    @cached_property
    def _known(self) -> tuple[Array, Array]:
        rows = np.eye(self.columns + self.m + self.n)[self.shift]
        rows[range(self.signals, self.columns), self.integrators] = 1.0
        return rows[:, : self.columns], rows[:, self.columns : -self.n]

"""The augmented state z on which the gain's columns act.

In order: the error now, its h past values (newest first), the h + d past commands (newest
first), the integrators. Only the next error must be learnt; the rest of the next z is a shift
or a sum of what is known.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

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
        """Return the one that these settings ask for. `history: auto` starts with no history."""
        s = settings
        integrators = tuple(np.flatnonzero(s.integral_weight).tolist())
        history = 0 if isinstance(s.history, str) else s.history
        return cls(s.state_dim, s.input_dim, history, s.input_delay, integrators)

    def with_history(self, history: int) -> "AugmentedState":
        """Return the same with another history."""
        return _shared(self.n, self.m, history, self.delay, self.integrators)

    def without_integrators(self) -> "AugmentedState":
        """Return the same with only the signals."""
        return _shared(self.n, self.m, self.history, self.delay, ())

    def with_columns(self, width: int) -> "AugmentedState":
        """Return the one whose history gives `width` columns. If none does, `columns` differs."""
        return self.with_history(max(self.history + (width - self.columns) // (self.n + self.m), 0))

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

    @cached_property
    def regressors(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each of [z less the integrators, u]: its index in [error, command], and its lag."""
        n, m, past = self.n, self.m, self.history + self.delay
        signal = np.r_[np.tile(np.arange(n), self.history + 1), np.tile(n + np.arange(m), past + 1)]
        error_lags, command_lags = np.arange(self.history + 1), np.r_[1 : past + 1, 0]
        return signal, np.r_[error_lags.repeat(n), command_lags.repeat(m)]

    def within(self, wider: "AugmentedState") -> NDArray[np.intp]:
        """Return the indices of this z in that of one with at least as many lags of each signal."""
        commands = wider.errors + np.arange(self.signals - self.errors)
        return np.concatenate(
            (np.arange(self.errors), commands, np.arange(wider.signals, wider.columns))
        )

    def row_within(self, wider: "AugmentedState", centred: bool) -> NDArray[np.intp]:
        """Return the same for a row of data: [1 if centred, z less integrators, u, next error]."""
        own = np.r_[self.within(wider)[: self.signals], wider.signals + np.arange(self.m + self.n)]
        return np.r_[0, own + 1] if centred else own

    def widened(self, K: Array) -> Array:
        """Return a gain for this history or a shorter one, with this history's columns."""
        if K.shape[1] == self.columns:
            return K
        result = np.zeros((len(K), self.columns))
        result[:, self.with_columns(K.shape[1]).within(self)] = K
        return result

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


# Sharing instances keeps their cached index arrays.
_shared = lru_cache(maxsize=64)(AugmentedState)

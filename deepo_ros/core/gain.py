"""A gain as a value: its matrix, what its columns act on, and where it came from."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


class Source(Enum):
    """Where a gain came from."""

    OPEN_LOOP = auto()
    """The zero gain of a controller that was given none."""
    USER = auto()
    LEARNT = auto()


@dataclass(frozen=True, eq=False)
class Gain:
    """u = Kz, for the z of `layout`. K is read-only."""

    K: Array
    layout: AugmentedState
    source: Source = Source.LEARNT

    def __post_init__(self) -> None:
        self.K.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Gain)
            and self.source is other.source
            and np.array_equal(self.K, other.K)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Gain, (self.K, self.layout, self.source)

    @classmethod
    def read(cls, K: Array, layout: AugmentedState, source: Source = Source.LEARNT) -> "Gain":
        """Return the gain of a matrix from a parameter or a file, whose width tells its history."""
        return cls(K, layout.with_columns(K.shape[1]), source)

    @classmethod
    def initial(cls, settings: Settings) -> "Gain":
        """Return the gain that a controller with these settings starts from."""
        layout = AugmentedState.of(settings)
        if settings.initial_gain is None:
            return cls(np.zeros((layout.m, layout.columns)), layout, Source.OPEN_LOOP)
        return cls.read(settings.initial_gain, layout, Source.USER)

    @cached_property
    def is_learnt(self) -> bool:
        return self.source is Source.LEARNT

    def on(self, layout: AugmentedState) -> Array:
        """Return K for another history: padded with zeros, or without its older columns."""
        if layout.history < self.layout.history:
            return self.K[:, layout.within(self.layout)]
        K = np.zeros((layout.m, layout.columns))
        K[:, self.layout.within(layout)] = self.K
        return K

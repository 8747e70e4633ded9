"""The linear plant x+ = Ax + Bu + w."""

from collections import deque

import numpy as np

from deepo_ros.core.settings.values import Array

_DRAWS = {"gaussian": "standard_normal", "uniform": "random"}
NOISES = tuple(_DRAWS)
VARIANCES = {"gaussian": 1.0, "uniform": 1 / 12}
"""The variance of each kind of noise at a level of 1."""


def noise_stream(seed: int | None, name: bytes = b"plnt") -> np.random.Generator:
    """Return random numbers that are independent of a controller's probing with the same seed.

    Noise that is correlated with the input would bias every estimate. Streams with different
    names are independent too.
    """
    key = int.from_bytes(name, "big")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))


class LinearPlant:
    """A plant that advances one sample at each command. `A` and `B` may be replaced at any time.

    Each entry of w is independent: `gaussian` is N(0, noise_level²) and `uniform` is the
    paper's, on [0, noise_level]. A command acts `delay` samples after it is given.
    """

    def __init__(
        self,
        A: Array,
        B: Array,
        noise_level: float | Array = 0.0,
        noise: str = "gaussian",
        seed: int | None = None,
        initial_state: Array | None = None,
        delay: int = 0,
    ) -> None:
        self.A, self.B = A, B
        self.state = np.zeros(len(A)) if initial_state is None else initial_state
        self._noise_level = noise_level
        self._draw = getattr(noise_stream(seed), _DRAWS[noise])
        self._waiting = deque(np.zeros((delay, B.shape[1])))

    def step(self, command: Array) -> Array:
        """Advance one sample and return the new state, as a new array."""
        self._waiting.append(np.array(command, dtype=float))
        w = self._noise_level * self._draw(len(self.A))
        self.state = self.A @ self.state + self.B @ self._waiting.popleft() + w
        return self.state

"""The reference as both laws get it: one preview, within reference_rate_max and error_clamp."""

import numpy as np

from deepo_ros.core.regulation.history import wrapped
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

ROWS = 100
"""The most samples that a preview is looked at for, from the present one on."""


class Shaper:
    """Plays out the rows that were last given, and holds the last.

    Attributes:
        rows: the reference for this sample and any that follow, within the rate limit. It is the
            same array for as long as the reference stands still.
        drawn: what the clamp adds to them, towards the measurement; None if nothing.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._angles = settings, list(settings.angle_states or ())
        self._given = self.rows = settings.reference[None]
        # The first of the given rows is for the coming sample; and the rate limit has met it.
        self._is_new, self._has_arrived = False, True
        self._to_capture: list[int] = []
        self.drawn: Array | None = None

    @property
    def given(self) -> Array:
        """The present reference as it was given."""
        return self._given[0]

    def configure(self, settings: Settings) -> None:
        """Take new live settings, but not their reference."""
        self._settings, self._has_arrived = settings, False

    def give(self, rows: Array) -> None:
        """Take the reference for the coming sample, and for any that follow."""
        self._given, self._is_new = rows, True

    def capture(self) -> None:
        """Take the reference of the `capture_reference` states from the coming sample."""
        self._to_capture = list(self._settings.capture_reference or ())

    def skip(self, missed: int) -> None:
        """Keep a preview in time over lost samples."""
        if missed > 0 and not self._is_new and len(self._given) > 1:
            self.give(self._given[min(missed + 1, len(self._given) - 1) :])

    def advance(self, x: Array, is_resumed: bool) -> None:
        """Move on to the sample x. After a pause, the rate limit starts from there."""
        if not self._is_new and len(self._given) > 1:
            self.give(self._given[1:])
        last = x if is_resumed else self.rows[0]
        if captured := self._to_capture:
            self.give(self._given[:1].copy())
            last, self._to_capture = last.copy(), []
            self._given[0, captured] = last[captured] = x[captured]
        if self._is_new or is_resumed or not self._has_arrived:
            self.rows, self._is_new = self._within_rate(last), False
        self.drawn = None
        if (clamp := self._settings.error_clamp) is not None:
            error = self._wrapped(x - self.rows[0])
            if (np.abs(error) > clamp).any():
                self.drawn = error - np.clip(error, -clamp, clamp)

    def _within_rate(self, last: Array) -> Array:
        """Return the coming rows, none further from the one before it than the rate limit."""
        rows, rate = self._given[:ROWS], self._settings.reference_rate_max
        self._has_arrived = True
        if rate is None:
            return rows
        changes = self._wrapped(np.diff(rows, axis=0, prepend=last[None]))
        if (np.abs(changes) <= rate).all():
            return rows
        self._has_arrived = False
        wanted = changes.cumsum(axis=0)[np.minimum(np.arange(ROWS), len(rows) - 1)]
        reach = np.arange(1, ROWS + 1)[:, None] * rate
        moved = np.clip(wanted, -reach, reach)
        # That is the answer unless the rows outrun the limit later on, or turn back.
        if (np.abs(np.diff(moved, axis=0)) > rate * (1 + 1e-9)).any():
            for k in range(1, ROWS):
                moved[k] = np.minimum(
                    np.maximum(wanted[k], moved[k - 1] - rate), moved[k - 1] + rate
                )
        return last + moved

    def _wrapped(self, difference: Array) -> Array:
        if self._angles:
            difference[..., self._angles] = wrapped(difference[..., self._angles])
        return difference

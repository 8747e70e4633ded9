"""The one way from one law to another: a cross-fade of their commands."""

from typing import NamedTuple

from deepo_ros.core.settings.values import Array

# A cross-fade takes this many samples for each multiple of the command's scale by which the two
# laws differ at its start, within these bounds.
_PACE, _SHORTEST, _LONGEST = 20, 10, 100


class Feedback(NamedTuple):
    """A law as linear terms, so that two laws can be blended. Integrators are common to all.

    Attributes:
        plain, deviations: the gains on the regulator's two histories.
        follows: the weight of the nominal path's command.
        offset: a constant.
    """

    plain: Array
    deviations: Array
    follows: float
    offset: Array

    def towards(self, other: "Feedback", weight: float) -> "Feedback":
        """Return the blend in which the `other` has this weight."""
        return Feedback(*(a + weight * (b - a) for a, b in zip(self, other, strict=True)))  # type: ignore[operator]


class Handover:
    """The `weight` of the incoming law rises from 0 to 1, slowly at first unless it must hurry.

    A stiff law that takes over from a soft one inherits errors far larger than it would allow.
    Answered at once, they drive a robot into its limits or out of its linear range.
    """

    def __init__(self, outgoing: Feedback, size: float | None) -> None:
        """The two commands differ by `size` times their scale. With None, there is a hurry."""
        self.outgoing, self.weight, self._is_hurried = outgoing, 0.0, size is None
        self._samples, self._count = min(max(_PACE * (size or 0), _SHORTEST), _LONGEST), 0

    def advance(self) -> bool:
        """Move on by a sample, and tell whether the outgoing law still has a part."""
        self._count += 1
        done = min(self._count / self._samples, 1.0)
        self.weight = 1 - (1 - done) ** 3 if self._is_hurried else done**2
        return self.weight < 1

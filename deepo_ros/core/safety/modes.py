"""The supervisor's state machine: its modes, and every transition with its cause.

docs/guard.md draws this table.
"""

from enum import IntEnum, auto
from functools import cache
from typing import NamedTuple


class Mode(IntEnum):
    """Which law is in control, and whether it may change."""

    LEARNING = auto()
    """Reviews may put a better law in control."""
    SURPRISED = auto()
    """The model does not predict the samples. They are recorded, and the law stays."""
    FALLBACK = auto()
    """The baseline law is in control until the plant is calm."""
    RECOVERING = auto()
    """The plant ran away under the baseline law too, and a rough gain gets time to stop it."""
    CONVERGED = auto()
    """Learning is done. Nothing is recorded, and the probing fades out."""
    GAVE_UP = auto()
    """The same, but learning could not finish."""
    FROZEN = auto()
    """Learning is off. The law is still watched."""
    FAILED = auto()
    """Learning is off, and the baseline law has taken the learnt one's place for good."""


class Facts(NamedTuple):
    """What is true at one sample. Each is the cause of some transition."""

    tripped: bool = False
    """A learnt law has left the envelope."""
    rested: bool = False
    """The plant has been calm for long enough, and the model predicts it."""
    surprised: bool = False
    rescued: bool = False
    """A review has found a gain that should slow a runaway."""
    rescue_over: bool = False
    done: bool = False
    """The data is good enough, and its best law is in control."""
    stuck: bool = False
    """The probing's budget is spent, or more data would not help."""
    frozen: bool = False
    law_lost: bool = False
    """No learnt law is waiting to return."""


class Transition(NamedTuple):
    """From any of `sources`, go to `target` when all the facts of `cause` are as given."""

    sources: tuple[Mode, ...]
    cause: dict[str, bool]
    target: Mode


_ACTIVE = (Mode.LEARNING, Mode.SURPRISED)
_ENDED = (Mode.CONVERGED, Mode.GAVE_UP)

# The first that applies is taken.
TRANSITIONS = (
    Transition((*_ACTIVE, Mode.FALLBACK), {"rescued": True}, Mode.RECOVERING),
    Transition((*_ACTIVE, *_ENDED, Mode.FROZEN), {"tripped": True}, Mode.FALLBACK),
    Transition((*_ACTIVE, *_ENDED, Mode.RECOVERING), {"frozen": True}, Mode.FROZEN),
    Transition((Mode.FROZEN,), {"frozen": False}, Mode.LEARNING),
    Transition((Mode.FALLBACK,), {"frozen": True, "law_lost": True}, Mode.FAILED),
    Transition((Mode.FAILED,), {"frozen": False}, Mode.FALLBACK),
    Transition((Mode.FALLBACK,), {"rested": True}, Mode.LEARNING),
    Transition((Mode.RECOVERING,), {"rescue_over": True}, Mode.LEARNING),
    Transition((*_ACTIVE, Mode.GAVE_UP), {"done": True}, Mode.CONVERGED),
    Transition((Mode.CONVERGED,), {"done": False}, Mode.LEARNING),
    Transition(_ACTIVE, {"stuck": True}, Mode.GAVE_UP),
    Transition((Mode.GAVE_UP,), {"stuck": False}, Mode.LEARNING),
    Transition((Mode.LEARNING,), {"surprised": True}, Mode.SURPRISED),
    Transition((Mode.SURPRISED,), {"surprised": False}, Mode.LEARNING),
)


@cache
def next_mode(mode: Mode, facts: Facts) -> Mode:
    """Return the mode that one transition leads to, or the same mode if none applies."""
    for sources, cause, target in TRANSITIONS:
        if mode in sources and all(getattr(facts, name) == cause[name] for name in cause):
            return target
    return mode

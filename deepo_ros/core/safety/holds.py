"""The reasons for which the gain in use stays as it is, in the words of the advice."""

from enum import Enum


class Hold(Enum):
    """Why the gain in use is not the learner's. `{more}` stands for a way to get more probing."""

    NONE = ""
    FEW_SAMPLES = "too few samples yet to judge a new gain"
    SHORT_MEMORY = (
        "the memory is too short to judge a new gain: bring forgetting nearer to 1, or lengthen "
        "window"
    )
    NO_EXCITATION = "too little excitation: check that the command is not at a limit, or {more}"
    NO_EFFECT = "the commands show no effect on the state: check the drive, or {more}"
    UNCERTAIN = "the data does not yet support the learner's gain: wait for more samples, or {more}"
    COLOURED = (
        "the residuals are not white, as with sensor noise, a delay or a state that is not "
        "measured: set history to auto, which needs no input_delay"
    )
    SENSITIVE = (
        "no gain was found within max_sensitivity, and the least peak found is {peak:.3g}: raise it"
    )
    DEARER = "the best gain within max_sensitivity costs more than the initial gain: raise it"
    SURPRISED = "the model does not predict the plant at present, so the gain stays as it is"
    UNSTABLE = "the gain in use destabilises the plant; finding one that does not from the data"
    UNCONTROLLABLE = (
        "no gain stabilises the plant: {state} grows, and the commands do not seem to move it; "
        "check the wiring"
    )

    @property
    def is_limit(self) -> bool:
        """Whether max_sensitivity is the cause, which more data would not remove."""
        return self in (Hold.SENSITIVE, Hold.DEARER)

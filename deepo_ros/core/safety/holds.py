"""The reasons for which the gain in use stays as it is, in the words of the advice."""

from enum import Enum


class Hold(Enum):
    """Why the gain in use is not the learner's, and what would help."""

    NONE = ""
    FEW_SAMPLES = "too few samples yet to judge a new gain"
    SHORT_MEMORY = (
        "the memory is too short to judge a new gain: bring forgetting nearer to 1, or lengthen "
        "window"
    )
    NO_EXCITATION = (
        "too little excitation: raise probing_std or probing_floor, and check that the command "
        "is not at a limit"
    )
    NO_EFFECT = (
        "the commands show no effect on the state: check that the drive is on, or raise probing_std"
    )
    UNCERTAIN = (
        "the data does not yet support the learner's gain: raise probing_std, lengthen the "
        "memory (forgetting, window), or wait for more samples"
    )
    COLOURED = (
        "the residuals are not white, as with sensor noise, a delay or a state that is not "
        "measured: set history to auto, which needs no input_delay"
    )
    SENSITIVE = (
        "no cheaper gain was found within max_sensitivity, and the least peak found is "
        "{peak:.3g}: raise it, or wait for more samples"
    )
    FAILED = (
        "the motion grew far beyond its usual level under what was learnt, so the initial gain is "
        "back: the plant may have been held or pushed, be far from linear, or be at its limits"
    )
    UNSTABLE = "the gain in use destabilises the plant; finding one that does not from the data"
    UNCONTROLLABLE = (
        "no gain stabilises the plant: {state} grows, and the commands do not seem to move it; "
        "check the wiring"
    )

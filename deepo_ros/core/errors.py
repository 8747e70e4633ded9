"""The errors that a user can cause. Each message names the cause and what to try."""


class DeePOError(ValueError):
    """Input that cannot be used. Commands print it without a traceback."""


class ParameterError(DeePOError):
    """A parameter or an argument has a bad value or an unknown name."""


class SampleError(DeePOError):
    """A sample has the wrong length or is not finite."""


class ExcitationError(DeePOError):
    """The data has too little excitation to tell what the commands do."""


class StabilizationError(DeePOError):
    """No gain stabilises the plant that the data describes."""


class CheckpointError(DeePOError):
    """A checkpoint cannot be read or written, or belongs to another controller."""

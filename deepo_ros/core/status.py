"""What a controller reports of itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    """A controller's state at one moment. A figure that is not known yet is nan.

    Attributes:
        phase: warmup, learning, holding (the guard keeps the gain back), recovering (the gain
            in use is unstable), fallback (beyond state_max) or frozen (learning is off).
        advice: why learning is held back and what would help; empty if it is not.
        cost: the cost on the data of the gain in use; inf if it is unstable there.
        learner_cost: the same for the learner's gain.
        excitation: the commands' standard deviation that feedback does not explain, in their
            weakest direction.
        noise_level: the root mean square error of a one-step prediction.
        probing_std: the largest probing level now.
        white_residuals: false when older samples predict those errors.
        samples_learnt: transitions recorded.
        samples_skipped: transitions not recorded, for any reason.
        outliers: bad samples that were set aside.
        plant_changes: times that the data was dropped because the plant had changed.
        gain_changes: times that learning changed the gain in use.
    """

    phase: str
    advice: str
    cost: float
    learner_cost: float
    excitation: float
    noise_level: float
    probing_std: float
    white_residuals: bool
    samples_learnt: int
    samples_skipped: int
    outliers: int
    plant_changes: int
    gain_changes: int

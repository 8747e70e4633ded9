"""What is in control: a gain, and perhaps a learnt feedforward."""

from typing import NamedTuple

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.excitation import Excitation
from deepo_ros.core.tracking.tracker import Tracker


class Law(NamedTuple):
    """`loop` is the gain around the model of its last review. `tracker` is that model's, and
    `excitation` says how noise and probing move that loop.

    `is_fresh` says that this is the first model of its data, and so no refinement of the last.
    """

    gain: Gain
    loop: ClosedLoop | None = None
    tracker: Tracker | None = None
    excitation: Excitation | None = None
    is_fresh: bool = False

    @property
    def is_learnt(self) -> bool:
        return self.gain.is_learnt or self.tracker is not None

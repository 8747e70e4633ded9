"""A simulator's side of lockstep: each state is learnt from once and advances the plant once."""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node

from deepo_ros.nodes.runtime.arrays import array_label
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.sim.scenario import CONTROLLER

_TICK = 0.1
_TICKS_WITHOUT_SERVICE, _TICKS_WITHOUT_REPLY = 10, 100


class Lockstep:
    """Publishes a state again when it seems lost, and takes one command for each state.

    A state is lost if the controller is absent, inactive or not yet discovered. Silence alone
    does not show that, since the controller may be slow, so it is asked for its lifecycle state
    first. A controller that has no such service gets the state again after a second, and one whose
    replies do not arrive after ten.

    The middleware may still hold a command up for longer than the reply. So each state should
    have a stamp of its own, or a number from `label_array`. The controller then knows a repeat,
    learns nothing from it, and labels its command, of which `accepts` passes only the first.

    Create this after the node's topics: a reply then also shows that they have been discovered.
    """

    def __init__(self, node: Node, command_topic: str, publish: Callable[[], None]) -> None:
        self._started = False
        self._answered = 0
        self._node, self._command_topic, self._publish = node, command_topic, publish
        self._client = node.create_client(GetState, f"{CONTROLLER}/get_state")
        self._questions: list[Any] = []
        self._quiet_ticks = 0
        self._lost = False
        steady_timer(node, _TICK, self._tick)

    def send(self) -> None:
        """Publish the state. Call this after each step."""
        self._started, self._quiet_ticks, self._lost = True, 0, False
        while self._questions:
            self._client.remove_pending_request(self._questions.pop())
        self._publish()

    def accepts(self, command: Any) -> bool:
        """Tell whether a command's message should advance the plant. Ask once for each."""
        number = array_label(command)
        if not self._started or number == self._answered != 0:
            return False
        self._answered = number or self._answered
        return True

    def _tick(self) -> None:
        # Sending a tick after the verdict lets a command that was just behind the reply arrive.
        if self._lost:
            self.send()
        elif not self._node.count_publishers(self._command_topic):
            self._quiet_ticks = 0
        else:
            self._quiet_ticks += 1
            if self._quiet_ticks > 1:
                self._lost = self._controller_is_idle()

    def _controller_is_idle(self) -> bool:
        if not self._client.service_is_ready():
            return self._quiet_ticks >= _TICKS_WITHOUT_SERVICE
        replies = [question.result() for question in self._questions if question.done()]
        if any(reply.current_state.id == State.PRIMARY_STATE_ACTIVE for reply in replies):
            return True
        # A controller that was killed never replies, so its successor is asked as well.
        self._questions = [question for question in self._questions if not question.done()]
        self._questions.append(self._client.call_async(GetState.Request()))
        return self._quiet_ticks >= _TICKS_WITHOUT_REPLY

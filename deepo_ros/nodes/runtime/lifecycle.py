"""A lifecycle node that behaves alike on every distribution."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from deepo_ros.core.errors import DeePOError


class ManagedNode(LifecycleNode):
    """Survives an invalid request, and says why a transition failed. rclpy alone does neither.

    A subclass has `configure`, `activate`, `deactivate` and `clean_up`. The last two also serve
    shutdown and error, so they must accept any state.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, allow_undeclared_parameters=True)
        self._failure: Exception | None = None
        # rclpy does not document these attributes. Without them, its own handler stays.
        with suppress(AttributeError, StopIteration):
            service = next(s for s in self.services if s.srv_type is ChangeState)
            self._handle_request, service.callback = service.callback, self._answer_request

    def configure(self) -> None:
        raise NotImplementedError

    def activate(self) -> None:
        raise NotImplementedError

    def deactivate(self) -> None:
        raise NotImplementedError

    def clean_up(self) -> None:
        raise NotImplementedError

    def start(self) -> None:
        """Configure and activate, or raise what stopped that."""
        for trigger in (self.trigger_configure, self.trigger_activate):
            trigger()
            if self._failure:
                raise self._failure

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.configure)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.activate)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.deactivate)

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.clean_up)

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.deactivate, self.clean_up)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.deactivate, self.clean_up)

    def _attempt(self, *steps: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            for step in steps:
                step()
        except Exception as error:
            self._failure = error
            if isinstance(error, DeePOError):
                return TransitionCallbackReturn.FAILURE
            return TransitionCallbackReturn.ERROR
        return TransitionCallbackReturn.SUCCESS

    def _answer_request(self, request: Any, response: Any) -> Any:
        self._failure = None
        try:
            self._handle_request(request, response)
        except RuntimeError:
            # Before Kilted, the service raises if this state has no such transition.
            response.success = False
        if not response.success:
            transition = request.transition.label or request.transition.id
            reason = self._failure or "it is not valid in this state"
            self.get_logger().error(f"Transition {transition} failed: {reason}")
        return response

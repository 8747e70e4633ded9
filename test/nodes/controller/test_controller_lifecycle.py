"""Lifecycle transitions, signals and errors: the safe command is always the last word."""

import signal
import textwrap

import pytest
from lifecycle_msgs.msg import Transition
from ros_support import Link
from toy_plant import GAIN, LOCKSTEP

pytestmark = pytest.mark.ros

SAFE = {**LOCKSTEP, "safe_command": 7}


def test_every_transition_works_and_an_invalid_one_is_refused(rig):
    controller = rig.controller({**SAFE, "autostart": False})
    link = Link(rig, controller)

    def is_quiet():
        seen = len(link.commands)
        link.send([1, 0])
        controller.state()
        controller.state()
        return len(link.commands) == seen

    assert controller.state() == "unconfigured"
    assert is_quiet()
    assert not controller.trigger("reset").success
    assert not controller.transition("activate")
    assert not controller.transition(Transition.TRANSITION_ACTIVATE)
    assert not controller.transition(99)
    assert not controller.set(R=-1).successful
    assert controller.set(command_trim=1).successful

    for _ in range(2):
        assert controller.transition("configure")
        assert is_quiet()
        for _ in range(2):
            assert controller.transition("activate")
            assert not controller.transition(Transition.TRANSITION_CONFIGURE)
            assert link.exchange([1, 0]) == [1 + GAIN[0]]
            seen = len(link.commands)
            assert controller.transition("deactivate")
            assert list(link.next_command(seen).data) == [7]
            assert is_quiet()
        report = controller.diagnostics()
        assert (report["samples_learnt"], report["samples_skipped"]) == ("0", "1")
        assert controller.transition("cleanup")

    assert controller.transition("configure")
    assert controller.transition("activate")
    seen = len(link.commands)
    assert controller.transition("shutdown")
    assert list(link.next_command(seen).data) == [7]
    assert controller.state() == "finalized"
    assert controller.process.stop() == 0
    assert "Traceback" not in controller.process.log


@pytest.mark.parametrize("traffic", [True, False])
@pytest.mark.parametrize(
    "signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT, signal.SIGINT]], ids=str
)
def test_a_signal_ends_the_process_cleanly_with_the_safe_command(rig, signals, traffic):
    controller = rig.controller(SAFE)
    link, process = Link(rig, controller), controller.process
    if traffic:
        link.exchange([1, 0])
    process.popen.send_signal(signals[0])

    def ended():
        if traffic:
            link.send([1, 0])
        # A second signal may come at any moment of the shutdown, so it comes at all of them.
        for number in signals[1:]:
            process.popen.send_signal(number)
        return not process.alive

    rig.until(ended, "the end of the process")
    rig.until(lambda: link.commands and list(link.commands[-1].data) == [7], "the safe command")
    rig.until(lambda: not rig.node.count_publishers("command"), "the publisher to leave")
    assert list(link.commands[-1].data) == [7]
    assert process.wait() == 0
    assert "Traceback" not in process.log


def test_an_error_in_the_update_comes_after_the_command_and_ends_safely(rig):
    (rig.folder / "faulty.py").write_text(
        textwrap.dedent("""
            import sys
            from deepo_ros import Controller
            from deepo_ros.nodes.controller_main import main

            Controller.learn = lambda self: 1 / 0
            sys.exit(main())
        """)
    )
    checkpoint = rig.folder / "learnt.json"
    controller = rig.controller({**SAFE, "checkpoint": str(checkpoint)}, module="faulty")
    link = Link(rig, controller)
    assert link.exchange([1, 0]) == [GAIN[0]]
    assert list(link.next_command(1).data) == [7]
    assert controller.process.wait() == 1
    assert "ZeroDivisionError" in controller.process.log
    assert not checkpoint.exists()

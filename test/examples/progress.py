"""Waiting for a simulator, whose run takes as long as the machine makes it."""


def run_until(rig, simulator, report, condition=lambda: False):
    """Spin until `condition()` holds or the simulator ends. Only a run that stands still fails.

    `report` is a text that the simulator logs again and again as its own time advances.
    """
    while simulator.alive and not condition():
        seen = simulator.log.count(report)
        rig.until(
            lambda seen=seen: simulator.log.count(report) > seen or not simulator.alive,
            f"another {report!r} from the simulator",
        )

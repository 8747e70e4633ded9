"""The `deepo_controller` executable."""

import sys
from typing import Any


def _create(stop: Any) -> Any:
    from deepo_ros.nodes.controller.node import ControllerNode

    return ControllerNode()


def main() -> int:
    try:
        from deepo_ros.nodes.runtime.entry import run_executable

        return run_executable(_create)
    except KeyboardInterrupt:
        # Ctrl-C came before its handler, when nothing had started.
        return 0


if __name__ == "__main__":
    sys.exit(main())

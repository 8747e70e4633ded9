"""The `linear_plant` executable."""

import sys
from typing import Any

from deepo_ros.nodes.runtime.entry import run_executable
from deepo_ros.nodes.runtime.signals import StopRequest


def _create(stop: StopRequest) -> Any:
    from deepo_ros.nodes.simulation.plant import PlantNode

    return PlantNode(stop)


def main() -> int:
    return run_executable(_create)


if __name__ == "__main__":
    sys.exit(main())

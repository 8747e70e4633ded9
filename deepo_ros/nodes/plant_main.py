"""The `linear_plant` executable."""

import sys

from deepo_ros.blas import use_one_thread
from deepo_ros.nodes.signals import StopRequest


def main() -> int:
    stop = StopRequest()
    use_one_thread()
    from deepo_ros.nodes.plant import PlantNode
    from deepo_ros.nodes.process import run_node

    return run_node(lambda: PlantNode(stop), stop)


if __name__ == "__main__":
    sys.exit(main())

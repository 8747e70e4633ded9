import subprocess
import sys

WITHOUT_RCLPY = """
import sys
sys.modules["rclpy"] = None
from deepo_ros.nodes.controller_main import main
assert "numpy" not in sys.modules, "BLAS would start before it is limited"
sys.exit(main())
"""


def test_without_ros_the_executable_says_so_in_one_line():
    result = subprocess.run([sys.executable, "-c", WITHOUT_RCLPY], capture_output=True, text=True)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "source ROS 2" in line

"""Package deepo_ros for colcon and for pip."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "deepo_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()
X86_LINUX = "; sys_platform == 'linux' and platform_machine == 'x86_64'"

# Community-built wheels. They would shadow a system ROS, so they are never required.
ROS = [
    "ros-rclpy[fastrtps]>=7.1.6",
    "ros-diagnostic-msgs",
    "ros-geometry-msgs",
    "ros-nav-msgs",
    "ros-sensor-msgs",
    "ros-std-msgs",
    "ros-std-srvs",
    "ros-trajectory-msgs",
]
TOOLS = ["matplotlib", "tqdm", "rosbags>=0.11", "mcap>=1.1", "zstandard>=0.18", "lz4"]
PAPER = [*TOOLS, "cvxpy>=1.4"]


def shared(*patterns: str) -> list[tuple[str, list[str]]]:
    """Install the files that match under share/, each in a folder of the same name."""
    paths = sorted(path for pattern in patterns for path in Path().glob(pattern))
    return [(str("share" / (NAME / path.parent)), [str(path)]) for path in paths]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        *shared("package.xml", "launch/*.launch.py", "config/**/*.yaml"),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML"],
    extras_require={
        "ros": [wheel + X86_LINUX for wheel in ROS],
        "tools": TOOLS,
        "paper": PAPER,
        "benchmark": [*TOOLS, "control", "slycot"],
        "test": [*PAPER, "hypothesis", "mujoco", "pytest", "pytest-xdist"],
        "lint": ["mypy", "ruff", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            "deepo = deepo_ros.cli.main:main",
            "deepo_controller = deepo_ros.nodes.controller_main:main",
            "linear_plant = deepo_ros.nodes.plant_main:main",
        ]
    },
)

"""Package deepo_ros for colcon and for pip."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "deepo_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()
X86_LINUX = "; sys_platform == 'linux' and platform_machine == 'x86_64'"

# `make versions` runs the very release that each `>=` names. None is newer than Ubuntu 22.04's
# where package.xml has the dependency too.

# Community-built wheels. They would shadow a system ROS, so they are never required.
ROS = [
    "ros-rclpy[fastrtps]>=7.1.6",
    "ros-diagnostic-msgs>=5.3.6",
    "ros-geometry-msgs>=5.3.6",
    "ros-nav-msgs>=5.3.6",
    "ros-sensor-msgs>=5.3.6",
    "ros-std-msgs>=5.3.6",
    "ros-std-srvs>=5.3.6",
    "ros-trajectory-msgs>=5.3.6",
]
BAGS = ["rosbags>=0.11", "mcap>=1.1", "zstandard>=0.18", "lz4>=3.1.3"]
TOOLS = ["matplotlib>=3.5.1", "tqdm>=4.57", *BAGS]
PAPER = [*TOOLS, "cvxpy>=1.4.1"]
TESTING = ["hypothesis>=6.36", "mujoco>=3.1.6", "pytest>=6.2.5", "pytest-xdist>=3.2"]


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
    package_data={f"{NAME}.export": ["c/*.in"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        *shared("package.xml", "launch/*.launch.py", "config/**/*.yaml"),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.21.2", "scipy>=1.8", "PyYAML>=5.3.1"],
    extras_require={
        "ros": [wheel + X86_LINUX for wheel in ROS],
        "tools": TOOLS,
        "paper": PAPER,
        "benchmark": [*TOOLS, "control>=0.10.1", "slycot>=0.7"],
        "test": [*PAPER, *TESTING],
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

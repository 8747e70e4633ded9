# Each target makes its own virtual environment, so a fresh machine needs only Python and make.
PYTHON ?= python3
# The variable makes pyenv, where it is in use, find a 3.10 that is not the selected version.
OLDEST_PYTHON ?= PYENV_VERSION=3.10 python3.10
# The node tests mostly wait, so three workers keep two cores busy.
PYTEST_FLAGS ?= -n 3 --dist worksteal
SIM_FLAGS ?=

MESSAGES := diagnostic-msgs geometry-msgs nav-msgs sensor-msgs std-msgs std-srvs trajectory-msgs
JAZZY := 'ros-rclpy[fastrtps]==7.1.*' $(MESSAGES:%='ros-%==5.3.*')
KILTED := 'ros-rclpy[fastrtps]==9.1.*' $(MESSAGES:%='ros-%==5.5.*')
# The oldest release of each dependency that setup.py allows.
FLOORS := $(shell grep -oE '"[A-Za-z][^" ]*>=[0-9.]+"' setup.py | sed 's/>=/==/')
# slycot's wheels need numpy 2, so the benchmark's peers get an environment of their own.
PEER_FLOORS := $(filter "control=% "slycot=%,$(FLOORS))
PEER_TESTS := test/studies/benchmarks/test_benchmarks.py test/sim/test_lqg.py test/inspection

ifneq ($(ROS_DISTRO),)
  # The wheels would shadow the sourced ROS, which needs the system's Python packages.
  NOTICE := Using the sourced ROS 2 $(ROS_DISTRO), not the rclpy wheels.
  SUFFIX := -$(ROS_DISTRO)
  VENV_FLAGS := --system-site-packages
else ifeq ($(shell uname -sm),Linux x86_64)
  NOTICE := Using the community-built rclpy wheels for ROS 2 Jazzy.
  WHEELS := $(JAZZY)
  # The wheels of slycot need numpy 2, which a system's ROS may not have been built for.
  PEERS := ,benchmark
  # These would point the wheels at the libraries of another environment.
  unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE LD_LIBRARY_PATH
else
  NOTICE := There are no rclpy wheels for $(shell uname -sm) and no ROS 2 is sourced: \
    using the in-process loop and the tests that need no ROS.
endif

SIM := .venv-sim$(SUFFIX)
TEST := .venv-test$(SUFFIX)

# The tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE each would compile the package.
pytest = $(1)/bin/python -m compileall -q deepo_ros examples && $(1)/bin/python -m pytest $(PYTEST_FLAGS)

.PHONY: sim test lint colcon versions clean

sim: $(SIM)/ready
	@echo "$(NOTICE)"
	$(SIM)/bin/python -m deepo_ros.cli sim --plot out/sim.png $(SIM_FLAGS)

test: $(TEST)/ready
	@echo "$(NOTICE)"
	$(call pytest,$(TEST))

lint: .venv-lint/ready
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy

# Builds as a ROS workspace does, then runs what was installed from outside the checkout.
colcon: .venv-colcon/ready
	rm -rf out/colcon && mkdir -p out/colcon
	cd out/colcon && ../../.venv-colcon/bin/colcon build --paths ../..
	cd out/colcon && . install/local_setup.sh && install/deepo_ros/lib/deepo_ros/deepo sim --no-ros

versions: .venv-oldest/ready .venv-peers/ready .venv-newest/ready
	$(call pytest,.venv-oldest)
	$(call pytest,.venv-peers) -m 'not ros' $(PEER_TESTS)
	$(call pytest,.venv-newest)

clean:
	rm -rf .venv-* build dist out *.egg-info

$(SIM)/ready: PACKAGES = -e . $(WHEELS) matplotlib
$(TEST)/ready: PACKAGES = -e '.[test$(PEERS)]' $(WHEELS)
.venv-lint/ready: PACKAGES = -e '.[lint,tools]'
.venv-colcon/ready: PACKAGES = colcon-ros numpy scipy PyYAML
.venv-oldest/ready: PACKAGES = -e '.[test]' $(filter-out $(PEER_FLOORS),$(FLOORS))
.venv-oldest/ready: override PYTHON = $(OLDEST_PYTHON)
.venv-peers/ready: PACKAGES = -e '.[benchmark]' $(PEER_FLOORS) hypothesis pytest pytest-xdist
.venv-newest/ready: PACKAGES = -e '.[test,benchmark]' $(KILTED)

# The pip that comes with Python 3.10 can search for many minutes among the ROS wheels.
.venv-%/ready: setup.py Makefile
	$(PYTHON) -m venv --clear $(VENV_FLAGS) $(@D)
	$(@D)/bin/python -m pip install -qq --upgrade pip
	$(@D)/bin/python -m pip install -qq --prefer-binary $(PACKAGES)
	@touch $@

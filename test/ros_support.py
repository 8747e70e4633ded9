"""Real node processes, driven through real topics and services. It imports rclpy.

A test marked `ros` gets a Rig from the `rig` fixture.
"""

import math
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, ListParameters, SetParametersAtomically
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from deepo_ros.nodes.runtime.ros_parameters import overrides

PATIENCE = 60.0
"""Seconds to wait for what must happen. Only a failing test waits this long."""

STALL = 1.0
"""Fast DDS may lose a best-effort message from a process that stands still for this long."""

CONTROLLER = "deepo_ros.nodes.controller_main"
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Namespaces keep the tests apart; a domain for each worker only keeps discovery quick.
DOMAIN = 1 + os.getpid() % 60
DDS_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
for variable in DDS_PROFILE_VARIABLES:
    os.environ.setdefault(variable, str(Path(__file__).with_name("quick_dds.xml")))


def array(values):
    return Float64MultiArray(data=[float(value) for value in values])


def stamped(message, seconds):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


def trajectory(names, *points):
    """Each point is a time, then positions, and perhaps velocities and accelerations."""
    message = JointTrajectory(joint_names=list(names))
    for seconds, *arrays in points:
        given = zip(("positions", "velocities", "accelerations"), arrays, strict=False)
        point = JointTrajectoryPoint(**{name: [*map(float, values)] for name, values in given})
        time_from_start = point.time_from_start
        time_from_start.sec, time_from_start.nanosec = divmod(round(seconds * 1e9), 10**9)
        message.points.append(point)
    return message


class Process:
    """A child process whose output goes to a file."""

    def __init__(self, command, log_file, environment=None):
        self._log_file = log_file
        with open(log_file, "w") as output:
            self.popen = subprocess.Popen(
                command,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=log_file.parent,
                env={
                    **os.environ,
                    "ROS_DOMAIN_ID": str(DOMAIN),
                    "ROS_LOG_DIR": str(log_file.parent),
                    **(environment or {}),
                },
            )

    @property
    def log(self):
        return self._log_file.read_text()

    @property
    def alive(self):
        return self.popen.poll() is None

    def wait(self):
        return self.popen.wait(PATIENCE)

    def stop(self, number=signal.SIGINT):
        """Send a signal and return the exit code."""
        self.popen.send_signal(number)
        return self.wait()

    @contextmanager
    def frozen(self):
        """Hold the process still, as a busy machine might."""
        self.popen.send_signal(signal.SIGSTOP)
        os.waitpid(self.popen.pid, os.WUNTRACED)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)


class Rig:
    """The test's own node, in a namespace of its own, and the processes that it starts."""

    def __init__(self, folder):
        self.folder = folder
        self.namespace = f"/test_{uuid.uuid4().hex[:12]}"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=DOMAIN)
        self.node = rclpy.create_node(
            "rig", namespace=self.namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes = []
        self._clients = {}
        self._looked_at, self.stalled_at = time.monotonic(), -math.inf

    def close(self):
        for process in self._processes:
            if process.alive:
                process.popen.terminate()
        for process in self._processes:
            try:
                process.wait()
            finally:
                process.popen.kill()
                print(process.log)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def start(
        self, module, parameters=None, *ros_arguments, namespace="", environment=None, wrapper=()
    ):
        """Run `python -m module` below the rig's namespace.

        `parameters` is a dict, or the path of a parameter file. `wrapper` goes before `python`.
        """
        stem = self.folder / f"process_{len(self._processes)}"
        if isinstance(parameters, dict):
            text = yaml.safe_dump({"/**": {"ros__parameters": parameters}})
            parameters = stem.with_suffix(".yaml")
            parameters.write_text(text)
        command = [*wrapper, sys.executable, "-m", module, "--ros-args"]
        command += ["-r", f"__ns:={self.namespace}/{namespace}".rstrip("/")]
        command += ["--params-file", str(parameters)] if parameters else []
        process = Process([*command, *ros_arguments], stem.with_suffix(".log"), environment)
        self._processes.append(process)
        return process

    def controller(self, parameters, *ros_arguments, **options):
        """Start a controller process."""
        return ControllerProcess(self, parameters, *ros_arguments, **options)

    def until(self, condition, what="a condition", patience=PATIENCE):
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + patience
        while not (result := condition()):
            now = time.monotonic()
            assert now < deadline, f"timed out waiting for {what}"
            if now - self._looked_at > STALL:
                self.stalled_at = now
            self._looked_at = now
            self._executor.spin_once(timeout_sec=0.01)
        return result

    def spin(self, seconds):
        """Let time pass, for a test in which the pace of messages is the input."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def listen(self, topic, message_type=Float64MultiArray, qos=1000):
        """Return a list that collects the messages on a topic while the rig spins."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def publisher(self, topic, message_type=Float64MultiArray, qos=100):
        """Return a publisher, once it has a subscriber."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def deliver(self, publisher, message):
        """Publish, and wait until the reliable subscribers have the message."""
        publisher.publish(message)
        assert publisher.wait_for_all_acked(Duration(seconds=PATIENCE))

    def meet(self, node_name):
        """Wait until a node has discovered all that the rig has created so far.

        Before that, it loses messages and drops responses. Discovery is in order, so a response
        to the newest client settles it.
        """
        client = self.node.create_client(ListParameters, f"{node_name}/list_parameters")
        self.until(client.service_is_ready, f"the node {node_name}")
        asked = {}

        def answered():
            if time.monotonic() > max(asked, default=0) + 0.5:
                asked[time.monotonic()] = client.call_async(ListParameters.Request())
            return any(future.done() for future in asked.values())

        self.until(answered, f"a response from {node_name}")
        self.node.destroy_client(client)

    def request(self, name, service_type, request=None):
        """Send a request once the service exists, and return the future of its response."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
            self.meet(name.rpartition("/")[0])
        client = self._clients[name]
        self.until(client.service_is_ready, f"the service {name}")
        return client.call_async(request or service_type.Request())

    def call(self, name, service_type, request=None):
        """Call a service and return its response."""
        future = self.request(name, service_type, request)
        self.until(future.done, f"a response from {name}")
        return future.result()


class ControllerProcess:
    """A `deepo_controller` process and its services."""

    def __init__(self, rig, parameters, *ros_arguments, module=CONTROLLER, **options):
        self._rig = rig
        namespace = options.get("namespace")
        self.name = "/".join(filter(None, [rig.namespace, namespace, "deepo_controller"]))
        self.process = rig.start(module, parameters, *ros_arguments, **options)

    def set(self, **changes):
        """Set parameters atomically and return the result."""
        parameters = [Parameter(name, value=value) for name, value in changes.items()]
        request = SetParametersAtomically.Request(
            parameters=[parameter.to_parameter_msg() for parameter in parameters]
        )
        name = f"{self.name}/set_parameters_atomically"
        return self._rig.call(name, SetParametersAtomically, request).result

    def get(self, *names):
        request = GetParameters.Request(names=names)
        response = self._rig.call(f"{self.name}/get_parameters", GetParameters, request)
        return [parameter_value_to_python(value) for value in response.values]

    def trigger(self, service):
        return self._rig.call(f"{self.name}/{service}", Trigger)

    def state(self):
        """Return the lifecycle state. Messages that arrived before the call have been handled."""
        return self._rig.call(f"{self.name}/get_state", GetState).current_state.label

    def transition(self, label_or_id):
        request = ChangeState.Request()
        setattr(request.transition, "label" if isinstance(label_or_id, str) else "id", label_or_id)
        return self._rig.call(f"{self.name}/change_state", ChangeState, request).success

    def diagnostics(self):
        """Wait for a report made after this call; return its values, level and message."""
        self.state()
        statuses = []
        subscription = self._rig.node.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda report: statuses.extend(s for s in report.status if s.name == self.name),
            100,
        )
        status = self._rig.until(lambda: statuses, "diagnostics")[0]
        self._rig.node.destroy_subscription(subscription)
        values = {pair.key: pair.value for pair in status.values}
        return {**values, "level": status.level, "message": status.message}

    def logged(self, text):
        """Wait until the log has `text`, and return the first line with it."""
        self._rig.until(lambda: text in self.process.log, f"{text!r} in the log")
        return next(line for line in self.process.log.splitlines() if text in line)


class Link:
    """The plant's end of a loop: it sends states and collects commands."""

    def __init__(
        self,
        rig,
        controller,
        state=("state", Float64MultiArray),
        command=("command", Float64MultiArray),
        qos=100,
        prefix="",
    ):
        self._rig, self._controller = rig, controller
        state, command = ((prefix + topic, kind) for topic, kind in (state, command))
        self.commands = rig.listen(*command)
        self.publisher = rig.publisher(*state, qos)
        rig.until(lambda: rig.node.count_publishers(command[0]), "a publisher of commands")
        rig.meet(controller.name)

    def send(self, state):
        """Publish a message, or a list of numbers as an array."""
        is_message = hasattr(state, "get_fields_and_field_types")
        self.publisher.publish(state if is_message else array(state))

    def next_command(self, seen):
        """Wait for the command that follows the first `seen`."""
        self._rig.until(lambda: len(self.commands) > seen, "a command")
        return self.commands[seen]

    def exchange(self, state):
        """Send a state and return the command that answers it: a list, if that is an array."""
        seen, sent_at = len(self.commands), time.monotonic()
        self.send(state)
        self._rig.until(lambda: self.commands[seen:] or time.monotonic() > sent_at + 2 * STALL)
        if not self.commands[seen:] and self._rig.stalled_at > sent_at - STALL:
            # A busy machine held this process up. If that lost the state, it goes again.
            self._controller.state()
            self._rig.spin(0.2)
            if not self.commands[seen:]:
                self.send(state)
        command = self.next_command(seen)
        return list(command.data) if isinstance(command, Float64MultiArray) else command


def load_with_rcl(rig, path, name="deepo_controller"):
    """Return what a node called `name` gets from a parameter file."""
    node = rclpy.create_node(
        name,
        context=rig.node.context,
        namespace=rig.namespace,
        cli_args=["--ros-args", "--params-file", str(path)],
        start_parameter_services=False,
    )
    try:
        return overrides(node)
    finally:
        node.destroy_node()

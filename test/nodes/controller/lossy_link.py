"""Stops a controller across a link that loses packets, and prints what a drive heard, as JSON.

Run it in a network namespace of its own, which becomes the robot's: `unshare -Urn python ...`.
The controller runs in a second one, at the other end of a veth pair.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import ros_support
from rclpy.qos import QoSProfile, ReliabilityPolicy
from toy_plant import LOCKSTEP

ROBOT, HOST = "10.77.0.1", "10.77.0.2"
SAFE = 7.0
UNABLE = 77
"""The exit status if this machine cannot make the link."""

# Linux counts up the IP identification in random steps, so this drops about a quarter of the UDP
# packets, by sending them to an interface that is down. Many kernels lack netem.
LOSS = (
    "tc filter add dev host parent ffff:fff3 protocol ip u32 match ip protocol 17 0xff "
    "match u16 0 3 at 4 action mirred egress redirect dev drain"
)


def run(prefix, *commands):
    for command in commands:
        subprocess.run([*prefix, *command.split()], check=True)


def connect(pid):
    """Join this namespace to that of `pid`, and return the prefix that runs a command there."""
    there = ["nsenter", f"--net=/proc/{pid}/ns/net"]
    run([], f"ip link add name robot type veth peer name host netns {pid}")
    for prefix, device, address in [([], "robot", ROBOT), (there, "host", HOST)]:
        run(prefix, f"ip address add {address}/24 dev {device}", f"ip link set dev {device} up")
        run(prefix, "ip link set dev lo up")
    run(there, "ip link add name drain type veth", "tc qdisc add dev host clsact", LOSS)
    run(there, "tc filter delete dev host egress")
    # Fast DDS lists the interfaces once, and leaves out those that have no carrier yet.
    for prefix, device in [([], "robot"), (there, "host")]:
        while b"state UP" not in subprocess.check_output([*prefix, "ip", "link", "show", device]):
            time.sleep(0.01)
    return there


def stop_repeatedly(rig, there, silences):
    """Return the number of safe commands heard at each silence, and then at the exit."""
    controller = rig.controller(
        {**LOCKSTEP, "sample_period": 0.01, "safe_command": SAFE, "state_timeout": 0.05},
        wrapper=there,
        environment={"ROS_STATIC_PEERS": ROBOT},
    )
    heard = rig.listen(
        "command", qos=QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    )
    states = rig.publisher("state")

    def control():
        heard.clear()
        rig.until(lambda: states.publish(ros_support.array([1, 0])) or heard, "a command")

    def count_safe():
        # Lost packets cannot be waited for, so this outlasts the timeout and the repeats.
        rig.until(lambda: any(message.data[0] == SAFE for message in heard), "the safe command")
        rig.spin(0.3)
        return sum(message.data[0] == SAFE for message in heard)

    control()
    count_safe()
    run(there, LOSS)
    counts = []
    for _ in range(silences):
        control()
        counts.append(count_safe())
    heard.clear()
    controller.process.popen.terminate()
    return [*counts, count_safe()]


def main(folder, silences):
    # Fast DDS runs with its own timing here, and each side knows only the other.
    for name in ros_support.DDS_PROFILE_VARIABLES:
        del os.environ[name]
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS=HOST)
    # It holds the second namespace open until its input ends.
    holder = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        try:
            there = connect(host.pid)
        except (OSError, subprocess.CalledProcessError):
            return UNABLE
        rig = ros_support.Rig(folder)
        try:
            counts = stop_repeatedly(rig, there, silences)
        finally:
            rig.close()
    print(json.dumps(counts))
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2])))

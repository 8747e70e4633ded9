# The arm as its owner would have it under ros2_control, before any learning.
# `deepo init` makes the node's parameter file from this and arm.urdf: see docs/init.md.
controller_manager:
  ros__parameters:
    update_rate: 100  # Hz
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    effort_controller:
      type: forward_command_controller/ForwardCommandController

arm_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    # The PD of arm.yaml, of about 10 rad/s. The integral bears the arm's weight.
    gains:
      waist: {p: 35.0, i: 70.0, d: 4.5}
      shoulder: {p: 45.0, i: 90.0, d: 6.0}
      elbow: {p: 12.0, i: 24.0, d: 1.4}

effort_controller:
  ros__parameters:
    joints: [waist, shoulder, elbow]
    interface_name: effort

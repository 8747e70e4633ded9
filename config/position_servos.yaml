# Two servos that take positions: /joint_states in, targets out through forward_command_controller.
# The controller learns which targets make them follow a path, in spite of their lag and sag.
# Copy this file, and change the names and limits to your robot's before running
#   ros2 launch deepo_ros controller.launch.py params_file:=position_servos.yaml
# docs/deployment.md explains each choice; docs/parameters.md lists every parameter.
#
# The joints follow each trajectory_msgs/JointTrajectory on deepo_controller/joint_trajectory.
#
# In a ROS list every number has the same type: write [1.0, 0.5], not [1, 0.5].
/**/deepo_controller:
  ros__parameters:
    state_dim: 2
    input_dim: 2

    state_sources: [joints]
    joints:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      # Found by name, in whatever order the message has them. Brackets need the quotes.
      fields: ["position[shoulder]", "position[elbow]"]

    # The commands fill `data` in order, which must be that of `joints` in the configuration of
    # forward_command_controller (with interface_name: position). docs/receivers.md has the
    # lines for joint_trajectory_controller.
    command:
      topic: forward_position_controller/commands
      type: std_msgs/msg/Float64MultiArray

    sample_period: 0.02  # s; joint states that come faster are downsampled to this

    # The controller finds out how many past samples it needs, for velocities, lags and delays.
    history: auto

    # Hold the pose that the arm has at each activation, until a trajectory comes.
    capture_reference: [0, 1]

    # The law to start from has no feedback: each servo just gets its reference.
    reference_gain: 1.0
    kp: 0.0

    # One over the square of the largest error that you accept, and of the largest difference
    # between a target and its reference.
    Q: 10000.0  # 0.01 rad
    R: 400.0    # 0.05 rad

    # A peak sensitivity of 2 guarantees, on the model, a gain margin of 2 upwards and a phase
    # margin of 29 degrees. With no limit, the cheapest gain can have a peak above 5.
    max_sensitivity: 2.0

    # The controller shakes the robot to learn. It sets that level from Q and the limits below, and
    # stops when it is done.
    probing_std: auto

    # The joints' travel. A joint that starts outside it is sent to the nearer end.
    command_min: [-3.14, -3.14]  # rad
    command_max: [3.14, 3.14]
    # No law acts on a larger error, so a joint that was held does not leap. That also limits the
    # speed of a servo that trails its target: raise it if the node warns in your usual work.
    error_clamp: 0.08  # rad
    state_max: 0.5   # rad; beyond this error the servos just get the reference
    state_stop: 1.0  # rad; an error that stays beyond this stops the node

    # A safe command of 0 would send each joint to 0 at full speed.
    state_timeout: 0.2  # s
    safe_command: hold

    # Uncomment to keep what is learnt from one run to the next. One file for each robot.
    # checkpoint: ~/.ros/deepo/position_servos.json

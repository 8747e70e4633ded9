# Two joints under ros2_control: /joint_states in, efforts out through forward_command_controller.
# `deepo init` writes a file like this one from your trajectory controller's: see docs/init.md.
# Or copy this file, and change the names, gains and limits to your robot's before running
#   ros2 launch deepo_ros controller.launch.py params_file:=joints.yaml
# docs/deployment.md explains each choice; docs/parameters.md lists every parameter.
#
# The joints follow each trajectory_msgs/JointTrajectory on deepo_controller/joint_trajectory:
#   ros2 topic pub --once /deepo_controller/joint_trajectory trajectory_msgs/msg/JointTrajectory \
#     "{joint_names: [shoulder, elbow], points: [
#       {positions: [0.3, -0.2], velocities: [0, 0], time_from_start: {sec: 2}}]}"
#
# In a ROS list every number has the same type: write [1.0, 0.5], not [1, 0.5].
/**/deepo_controller:
  ros__parameters:
    state_dim: 4
    input_dim: 2

    state_sources: [joints]
    joints:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      # Found by name, in whatever order the message has them. Brackets need the quotes.
      # A trajectory may name these joints.
      fields: ["position[shoulder]", "position[elbow]", "velocity[shoulder]", "velocity[elbow]"]

    # The commands fill `data` in order, which must be that of `joints` in the configuration of
    # forward_command_controller (with interface_name: effort).
    command:
      topic: forward_command_controller/commands
      type: std_msgs/msg/Float64MultiArray

    sample_period: 0.01  # s; joint states that come faster are downsampled to this

    # The controller finds out how many past samples it needs, for noisy sensors, lags and delays.
    # With a number here instead, give input_delay too. That is 1 if this loop runs at the rate of
    # ros2_control, which applies a command in its next cycle, and 0 if it is several times slower.
    history: auto

    # The pose to hold until a trajectory comes, and the efforts that hold it against gravity.
    reference: [0.0, 0.0, 0.0, 0.0]  # rad, rad, rad/s, rad/s
    command_trim: [0.0, 0.0]         # N m
    # Uncomment to hold the pose that the arm has at each activation instead.
    # capture_reference: [0, 1]
    # Uncomment to add the efforts of your own gravity model, one for each command.
    # feedforward_sources: [gravity]
    # gravity: {topic: gravity_efforts, type: std_msgs/msg/Float64MultiArray}

    # The PID that you have now, for each joint. It is the law to start from and to fall back to.
    kp: [5.0, 5.0]  # N m / rad
    kd: [1.0, 1.0]  # N m s / rad
    # Uncomment to remove the steady error that a wrong trim or a payload leaves, in N m / (rad s).
    # ki: [2.0, 2.0]

    # One over the square of the largest error, and of the largest effort, that you accept.
    Q: [100.0, 100.0, 1.0, 1.0]  # 0.1 rad and 1 rad/s
    R: [0.04, 0.04]              # 5 N m

    # A peak sensitivity of 2 guarantees, on the model, a gain margin of 2 upwards and a phase
    # margin of 29 degrees. With no limit, the cheapest gain can have a peak above 5.
    max_sensitivity: 2.0

    # The controller shakes the robot to learn. It sets that level from Q and the limits below, and
    # stops when it is done.
    probing_std: auto

    command_min: [-10.0, -10.0]
    command_max: [10.0, 10.0]
    # No law acts on a larger error than this, so a joint that was held back does not leap. kp times
    # this must be more than any load that nothing else bears.
    error_clamp: [0.3, 0.3, .inf, .inf]
    state_max: [0.5, 0.5, 3.0, 3.0]  # beyond these errors your PID takes over
    state_stop: [1.0, 1.0, .inf, .inf]  # an error that stays beyond these stops the node

    # forward_command_controller holds its last command for ever, so the drive needs a timeout
    # of its own. With no effort an arm falls: choose what is safe for yours.
    state_timeout: 0.1  # s
    safe_command: [0.0, 0.0]

    # Uncomment to keep what is learnt from one run to the next. One file for each robot.
    # checkpoint: ~/.ros/deepo/joints.json

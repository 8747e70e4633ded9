# A two-wheeled balancing base: pitch from an IMU and speed from odometry in, TwistStamped out.
# It drives at the speed that cmd_vel asks for. It does not steer.
# Copy this file, and change the topics, gain and limits to your robot's before running
#   ros2 launch deepo_ros controller.launch.py params_file:=balancing_base.yaml
# docs/deployment.md explains each choice; docs/parameters.md lists every parameter.
#
# In a ROS list every number has the same type: write [1.0, 0.5], not [1, 0.5].
/**/deepo_controller:
  ros__parameters:
    state_dim: 3
    input_dim: 1

    # The state is pitch, pitch rate and speed. Each IMU message that is due gets a command, made
    # with the newest odometry, which should come at least as often as the loop runs. So set
    # diff_drive_controller's publish_rate to 100.0 or more: its default is 50 Hz.
    state_sources: [imu, odometry]
    imu:
      topic: imu/data
      type: sensor_msgs/msg/Imu
      fields: [orientation.pitch, angular_velocity.y]
    odometry:
      topic: diff_drive_controller/odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x]

    # diff_drive_controller drops commands with old stamps, so with a simulator set use_sim_time,
    # and across hosts synchronise the clocks. Turn its own smoothing off: set its
    # velocity_rolling_window_size to 1, and give it no acceleration limits.
    command:
      topic: diff_drive_controller/cmd_vel
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.linear.x]
      frame_id: base_link

    sample_period: 0.01  # s; a faster IMU is downsampled to this

    # The controller finds out how many past samples it needs, for noisy sensors, lags and delays.
    # With a number here instead, give input_delay too. That is 1 if this loop runs at the rate of
    # ros2_control, which applies a command in its next cycle, and 0 if it is several times slower.
    history: auto

    # The first entry is the pitch at which the robot balances, as the IMU reads it.
    reference: [0.0, 0.0, 0.0]  # rad, rad/s, m/s

    # A joystick or a planner sets the third entry. After 0.5 s with no message, it fades to the
    # value above. For TwistStamped, give that type and twist.linear.x.
    reference_sources: [stick]
    stick:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
      fields: [linear.x]
      states: [2]
      timeout: 0.5  # s

    # The command is a speed too, so at a steady speed it equals that entry of the reference.
    reference_gain: [0.0, 0.0, 1.0]

    # The base falls without feedback, so it needs a gain that already balances it. Pitch is
    # positive when it leans forward, and the wheels then drive forward. This one suits a body
    # like a 0.3 m pendulum, on wheels that follow the command with a time constant of 0.1 s.
    initial_gain: [2.5, 0.4, 1.3]

    # One over the square of the largest error, and of the largest command, that you accept.
    Q: [100.0, 1.0, 4.0]  # 0.1 rad, 1 rad/s and 0.5 m/s
    R: 4.0                # 0.5 m/s

    # A peak sensitivity of 2 guarantees, on the model, a gain margin of 2 upwards and a phase
    # margin of 29 degrees. With no limit, the cheapest gain can have a peak above 5.
    max_sensitivity: 2.0

    # The controller shakes the robot to learn. It sets that level from Q and the limits below, and
    # stops when it is done.
    probing_std: auto

    command_min: -1.5  # m/s
    command_max: 1.5
    # A larger error of speed than this is met as if it were this one. The pitch must stay whole.
    error_clamp: [.inf, .inf, 0.5]
    state_max: [0.2, .inf, .inf]  # beyond this pitch the initial gain takes over
    state_stop: [0.6, .inf, .inf]  # it has fallen over, so stop the wheels and deactivate

    # Either source falling silent stops the wheels, and the base will then tip over: tether it.
    state_timeout: 0.1  # s
    safe_command: 0.0

    # Uncomment to keep what is learnt from one run to the next. One file for each robot.
    # checkpoint: ~/.ros/deepo/balancing_base.json

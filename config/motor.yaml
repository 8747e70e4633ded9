# One motor under speed control: its speed from /joint_states in, a voltage or an effort out
# through forward_command_controller. The numbers suit a small gimbal motor that takes volts.
# Copy this file, and change the name, gains and limits to your motor's before running
#   ros2 launch deepo_ros controller.launch.py params_file:=motor.yaml
# docs/deployment.md explains each choice; docs/parameters.md lists every parameter.
#
# The motor holds the last speed that was sent on deepo_controller/reference:
#   ros2 topic pub --once /deepo_controller/reference std_msgs/msg/Float64MultiArray "{data: [10]}"
#
# In a ROS list every number has the same type: write [1.0, 0.5], not [1, 0.5].
/**/deepo_controller:
  ros__parameters:
    state_dim: 1
    input_dim: 1

    state_sources: [motor]
    motor:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      # For a driver that publishes a std_msgs/msg/Float64, give that type and no fields.
      fields: ["velocity[motor]"]

    command:
      topic: forward_command_controller/commands
      type: std_msgs/msg/Float64MultiArray

    sample_period: 0.01  # s; speeds that come faster are downsampled to this

    # The controller finds out how many past samples it needs, for noisy sensors, lags and delays.
    history: auto

    reference: 0.0  # rad/s
    # Uncomment to take the speed from a stream. After 0.5 s with no message it fades to the above.
    # reference_sources: [wanted]
    # wanted: {topic: motor_speed, type: std_msgs/msg/Float64, states: [0]}

    # The PI that you have now. It is the law to start from and to fall back to.
    kp: 0.1  # V for each rad/s of error
    ki: 1.0  # V a second for each rad/s of error
    # Uncomment if your law has a feedforward, in V for each rad/s of the reference.
    # reference_gain: 0.06

    # One over the square of the largest error, and of the largest change of command, that you
    # accept at a steady speed.
    Q: 1.0   # 1 rad/s
    R: 1.0   # 1 V

    # A peak sensitivity of 2 guarantees, on the model, a gain margin of 2 upwards and a phase
    # margin of 29 degrees. With no limit, the cheapest gain can have a peak above 5.
    max_sensitivity: 2.0

    # The controller shakes the motor to learn. It sets that level from Q and the limits below, and
    # stops when it is done.
    probing_std: auto

    command_min: -6.0  # V
    command_max: 6.0
    error_clamp: 50.0  # rad/s; no law acts on a larger error
    state_max: 50.0   # rad/s; beyond this error your PI takes over
    state_stop: 80.0  # rad/s; an error that stays beyond this stops the node, as a reversed motor's

    # forward_command_controller holds its last command for ever, so the drive needs a timeout
    # of its own.
    state_timeout: 0.1  # s
    safe_command: 0.0

    # Uncomment to keep what is learnt from one run to the next. One file for each motor.
    # checkpoint: ~/.ros/deepo/motor.json

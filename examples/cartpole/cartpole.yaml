# All that the controller knows of the cart-pole. The simulator reads this section too, to
# judge the gain.
/**:
  ros__parameters:
    Q: [10.0, 10.0, 1.0, 1.0]
    R: 0.1
    history: auto

/**/deepo_controller:
  ros__parameters:
    state_dim: 4
    input_dim: 1
    state_sources: [joints]
    joints:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: ["position[slider]", "position[hinge]", "velocity[slider]", "velocity[hinge]"]
    command:
      topic: effort_controller/commands
    sample_period: 0.02
    command_min: -10.0
    command_max: 10.0

    # It balances, at nearly five times the cost of the LQG.
    initial_gain: [1.0, 25.0, 1.5, 4.0]
    # Under history: auto much of the probing is slow, and 2 N would run the cart off its rail.
    probing_std: 0.5

    # The simulator waits for each command, so silence is not a fault. A robot needs a timeout.
    state_timeout: 0.0

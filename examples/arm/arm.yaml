# All that the controller knows of the arm. config/joints.yaml explains each choice.
/**/deepo_controller:
  ros__parameters:
    state_dim: 6
    input_dim: 3
    state_sources: [joints]
    joints:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: ["position[waist]", "position[shoulder]", "position[elbow]",
               "velocity[waist]", "velocity[shoulder]", "velocity[elbow]"]
    command:
      topic: effort_controller/commands
    history: auto

    # The torques that hold the arm at angle 0. How they change with the pose is left to learning.
    command_trim: [0.0, 6.9, 2.6]
    # A PD on each joint, of about 10 rad/s.
    kp: [35.0, 45.0, 12.0]
    kd: [4.5, 6.0, 1.4]

    Q: [10000.0, 10000.0, 10000.0, 4.0, 4.0, 4.0]  # 0.01 rad and 0.5 rad/s
    R: [0.01, 0.01, 0.04]                          # 10, 10 and 5 N m
    max_sensitivity: 2.0
    probing_std: auto

    command_min: [-20.0, -30.0, -12.0]
    command_max: [20.0, 30.0, 12.0]
    state_max: [0.5, 0.5, 0.5, 3.0, 3.0, 3.0]
    state_stop: [1.0, 1.0, 1.0, .inf, .inf, .inf]

    # The simulator waits for each command, so samples keep no pace and silence is not a fault.
    # A robot needs both of these, as in config/joints.yaml.
    sample_period: 0.0
    state_timeout: 0.0

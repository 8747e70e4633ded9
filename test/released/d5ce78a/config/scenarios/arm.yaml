# A two-joint arm draws a star on a table, with a 0.5 kg tool that a varying force drags at. Its
# links are rods of 0.4 m and 2 kg, and of 0.35 m and 1.2 kg. The motors add 0.05 and 0.03 kg m²,
# and 0.5 and 0.3 N m s/rad. The model is linear, about the pose at the star's top.
#
# Measured: the shoulder's and the elbow's angle from that pose (rad), and their filtered differences.
# Commanded: the two torques (N m).
/**:
  ros__parameters:
    state_dim: 4
    input_dim: 2
    # One over the square of what is acceptable: 0.01 rad, 0.5 rad/s; 10 and 5 N m.
    Q: [10000.0, 10000.0, 4.0, 4.0]
    R: [0.01, 0.04]
    seed: 0

/**/linear_plant:
  ros__parameters:
    period: 0.01
    continuous: true
    A: [0.0, 0.0,   1.0,     0.0,
        0.0, 0.0,   0.0,     1.0,
        0.0, 0.0,  -1.111,   0.502,
        0.0, 0.0,   0.837,  -2.518]
    B: [  0.0,     0.0,
          0.0,     0.0,
          2.221,  -1.675,
         -1.675,   8.393]
    # The current loops follow in 8 ms, and the bus takes 10 ms.
    actuator_lag: 0.008
    actuator_delay: 1
    # The force on the tool (N), along the table's two edges.
    E: [  0.0,     0.0,
          0.0,     0.0,
         -0.278,   0.859,
         -2.265,  -0.970]
    disturbance_std: 0.5
    disturbance_time: 1.0
    # 14-bit encoders.
    sensor_resolution: [0.0003835, 0.0003835, 0.0, 0.0]
    rate_of: [-1, -1, 0, 1]
    rate_filter: 0.01
    # The star's other four points. A lap takes 4 s.
    path: [-0.594,   0.242,
           -0.121,   0.501,
           -0.210,  -0.147,
           -0.595,   0.683]
    move_time: 0.8
    plot_label: joint angle (rad)
    plot_links: [0.4, 0.1,
                 0.35, 1.6]

/**/deepo_controller:
  ros__parameters:
    # As the simulated joints are named. `deepo inspect` checks a checkpoint against these.
    state:
      type: sensor_msgs/msg/JointState
      fields: ["position[joint_0]", "position[joint_1]", "velocity[joint_0]", "velocity[joint_1]"]
    history: auto
    max_sensitivity: 2.0
    probing_std: auto
    # A PD on each joint, of about 7 rad/s.
    initial_gain: [-25.0,  0.0, -3.5,  0.0,
                     0.0, -7.0,  0.0, -0.9]
    command_min: [-20.0, -10.0]
    command_max: [20.0, 10.0]

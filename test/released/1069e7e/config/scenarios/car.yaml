# A 1,500 kg car keeps its lane at 20 m/s in a gusty crosswind. This is the bicycle model: an
# inertia of 2,500 kg m², axles 1.2 m before and 1.5 m behind the centre, and cornering
# stiffnesses of 80 and 90 kN/rad. Nothing measures the side slip.
#
# State: offset from the lane's centre (m), side-slip speed, heading (rad), yaw rate.
# Measured: a camera's offset and heading, and a gyro's yaw rate.
# Commanded: the front wheels' angle (rad).
/**:
  ros__parameters:
    state_dim: 3
    input_dim: 1
    # One over the square of what is acceptable: 0.1 m, 0.02 rad, 0.05 rad/s; 0.02 rad.
    Q: [100.0, 2500.0, 400.0]
    R: 2500.0
    seed: 0

/**/linear_plant:
  ros__parameters:
    period: 0.01
    continuous: true
    A: [0.0,  1.0,   20.0,   0.0,
        0.0, -5.667,  0.0, -18.7,
        0.0,  0.0,    0.0,   1.0,
        0.0,  0.78,   0.0,  -6.354]
    B: [0.0, 53.33, 0.0, 38.4]
    C: [1.0, 0.0, 0.0, 0.0,
        0.0, 0.0, 1.0, 0.0,
        0.0, 0.0, 0.0, 1.0]
    # The steering servo follows in 0.1 s, and perception and the bus take 60 ms.
    actuator_lag: 0.1
    actuator_delay: 6
    # The wind's force (N), 0.4 m before the centre, and the road's ruts as a steering angle (rad).
    E: [0.0,       0.0,
        0.000667, 53.33,
        0.0,       0.0,
        0.00016,  38.4]
    disturbance_std: [400.0, 0.001]
    disturbance_time: [1.0, 0.1]
    sensor_noise: [0.02, 0.003, 0.003]
    sensor_resolution: [0.01, 0.001, 0.0]
    plot_label: offset from the lane's centre (m)

/**/deepo_controller:
  ros__parameters:
    history: auto
    # Steer towards the lane's centre 15 m ahead, which is PD on the offset.
    initial_gain: [-0.008, -0.12, 0.0]
    command_min: -0.05
    command_max: 0.05
    probing_std: 0.005

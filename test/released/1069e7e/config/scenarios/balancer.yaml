# A two-wheeled robot balances while it is nudged. Its 1.1 kg body has its centre 9 cm above the
# axle and an inertia of 0.006 kg m² about it. The wheels weigh 0.12 kg together and have a radius
# of 42 mm. The encoders turn with the body, so they do not give the true distance.
#
# State: distance (m), speed, tilt (rad), its rate.
# Measured: odometry (m), its filtered difference, and the IMU's tilt and rate.
# Commanded: the torque on both wheels together (N m).
/**:
  ros__parameters:
    state_dim: 4
    input_dim: 1
    # One over the square of what is acceptable: 5 cm, 0.5 m/s, 0.1 rad, 2 rad/s; 0.2 N m.
    Q: [400.0, 4.0, 100.0, 0.25]
    R: 25.0
    seed: 0

/**/linear_plant:
  ros__parameters:
    period: 0.01
    continuous: true
    # With gearbox friction of 0.001 N m s/rad.
    A: [0.0,  1.0,     0.0,   0.0,
        0.0, -1.164, -10.36,  0.0489,
        0.0,  0.0,     0.0,   1.0,
        0.0,  9.328, 133.9,  -0.3918]
    B: [0.0, 48.9, 0.0, -391.8]
    C: [1.0, 0.0, -0.042,  0.0,
        0.0, 1.0,  0.0,   -0.042,
        0.0, 0.0,  1.0,    0.0,
        0.0, 0.0,  0.0,    1.0]
    actuator_lag: 0.015
    actuator_delay: 1
    # A force on the body (N), and the floor's bumps as a torque on the wheels (N m).
    E: [0.0,      0.0,
        0.646,   38.24,
        0.0,      0.0,
        1.745, -253.9]
    disturbance_std: [0.15, 0.005]
    disturbance_time: [0.25, 0.03]
    # 1,320 counts for a turn of the wheel.
    sensor_resolution: [0.0002, 0.0, 0.0, 0.0]
    sensor_noise: [0.0, 0.0, 0.004, 0.01]
    rate_of: [-1, 0, -1, -1]
    rate_filter: 0.025
    plot_label: odometry (m)

/**/deepo_controller:
  ros__parameters:
    history: auto
    # PD on the tilt, and a gentle one on the odometry.
    initial_gain: [0.1, 0.2, 0.9, 0.08]
    command_min: -0.6
    command_max: 0.6
    probing_std: 0.06

# A robot arm's joint holds its angle against a varying load. A 180 N m/rad gear, with a damping
# of 0.25 N m s/rad, joins the motor (0.05 kg m² and 0.4 N m s/rad, at the joint) to the link
# (0.12 kg m²), so they resonate at 11 Hz. Only the link has an encoder.
#
# State: the link's angle (rad), its rate, the motor's angle, its rate.
# Measured: the link's angle, and its filtered difference.
# Commanded: the motor's torque (N m).
/**:
  ros__parameters:
    state_dim: 2
    input_dim: 1
    # One over the square of what is acceptable: 0.01 rad, 0.5 rad/s; 2 N m.
    Q: [10000.0, 4.0]
    R: 0.25
    seed: 0

/**/linear_plant:
  ros__parameters:
    period: 0.01
    continuous: true
    A: [    0.0,  1.0,       0.0,   0.0,
        -1500.0, -2.083,  1500.0,   2.083,
            0.0,  0.0,       0.0,   1.0,
         3600.0,  5.0,   -3600.0, -13.0]
    B: [0.0, 0.0, 0.0, 20.0]
    C: [1.0, 0.0, 0.0, 0.0,
        0.0, 1.0, 0.0, 0.0]
    actuator_lag: 0.004
    actuator_delay: 1
    # The load on the link, and the gear's ripple on the motor (N m).
    E: [0.0,    0.0,
        8.333,  0.0,
        0.0,    0.0,
        0.0,   20.0]
    disturbance_std: [0.5, 0.1]
    disturbance_time: [0.2, 0.02]
    # A 14-bit encoder.
    sensor_resolution: [0.0003835, 0.0]
    rate_of: [-1, 0]
    rate_filter: 0.012
    plot_label: the link's angle (rad)

/**/deepo_controller:
  ros__parameters:
    history: auto
    # A soft PD, which leaves the resonance alone.
    initial_gain: [-10.0, -1.0]
    command_min: -12.0
    command_max: 12.0
    probing_std: 1.2

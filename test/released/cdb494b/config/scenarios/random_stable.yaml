# The DeePO paper's random open-loop stable plant, under its uniform noise of non-zero mean.
/**:
  ros__parameters:
    state_dim: 4
    input_dim: 2
    Q: 1.0
    R: 1.0
    seed: 0

/**/linear_plant:
  ros__parameters:
    A: [-0.13, 0.14, -0.29,  0.28,
         0.48, 0.09,  0.41,  0.30,
        -0.01, 0.04,  0.17,  0.43,
         0.14, 0.31, -0.29, -0.10]
    B: [1.63, 0.93,
        0.26, 1.79,
        1.46, 1.18,
        0.77, 0.11]
    noise: uniform
    noise_level: 0.1
    period: 0.01

/**/deepo_controller:
  ros__parameters:
    probing_std: 1.0
    initial_gain: 0.0

# The marginally unstable Laplacian plant of Dean et al., as the DeePO paper simulates it.
# There is no initial gain: the controller probes in open loop, then solves for one.
/**:
  ros__parameters:
    state_dim: 3
    input_dim: 3
    Q: 1.0
    R: 1.0
    seed: 0

/**/linear_plant:
  ros__parameters:
    A: [1.01, 0.01, 0.00,
        0.01, 1.01, 0.01,
        0.00, 0.01, 1.01]
    B: 1.0
    noise: gaussian
    noise_level: 0.1
    period: 0.01

/**/deepo_controller:
  ros__parameters:
    probing_std: 1.0

/**:
  ros__parameters:
    state_dim: 2
    input_dim: 1
    probing_std: 1.0
    seed: 0
    initial_gain: [-0.3, -0.8]
    direction: gauss_newton
    history: 1
    input_delay: 1
    integral_weight: [0.01, 0.0]
    reference: [1.0, 0.0]
    checkpoint: history.json

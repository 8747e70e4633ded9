/**:
  ros__parameters:
    state_dim: 1
    input_dim: 1
    probing_std: auto
    seed: 0
    history: auto
    max_sensitivity: 2.0
    command_min: -8.0
    command_max: 8.0
    Q: 25.0
    initial_gain: [-0.3, -0.01]
    integral_weight: [0.01]
    checkpoint: converged_pi.json

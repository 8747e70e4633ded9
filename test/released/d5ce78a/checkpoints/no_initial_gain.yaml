/**:
  ros__parameters:
    state_dim: 1
    input_dim: 1
    probing_std: 1.0
    seed: 0
    history: 2
    max_sensitivity: 2.0
    command_min: -8.0
    command_max: 8.0
    Q: 25.0
    input_delay: 1
    checkpoint: no_initial_gain.json

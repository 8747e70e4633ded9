/**:
  ros__parameters:
    state_dim: 1
    input_dim: 1
    probing_std: 1.0
    seed: 0
    initial_gain: [-0.1]
    history: 2
    input_delay: 1
    direction: gauss_newton
    window: 100
    checkpoint: history.json

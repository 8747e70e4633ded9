/**:
  ros__parameters:
    state_dim: 1
    input_dim: 1
    probing_std: 1.0
    seed: 0
    initial_gain: [-0.1]
    history: auto
    window: 1600
    checkpoint: auto_window.json

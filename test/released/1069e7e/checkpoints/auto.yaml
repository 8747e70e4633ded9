/**:
  ros__parameters:
    state_dim: 1
    input_dim: 1
    probing_std: 1.0
    seed: 0
    initial_gain: [-0.3, -0.01]
    history: auto
    integral_weight: [0.01]
    reference: [1.0]
    probing_decay: 0.999
    checkpoint: auto.json

/**:
  ros__parameters:
    state_dim: 2
    input_dim: 1
    probing_std: 1.0
    input_delay: 1
    integral_weight: [0.01, 0.0]
    window: 40
    reference: [1.0, 0.0]
    checkpoint: window.json

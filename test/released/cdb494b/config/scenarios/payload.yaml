# A 1 kg carriage with viscous friction, whose state is its position and speed, picks up a
# 3 kg payload after 5 s. Forgetting lets the controller leave the data of the light one behind.
/**:
  ros__parameters:
    state_dim: 2
    input_dim: 1
    Q: [400.0, 1.0]
    R: 0.01
    seed: 0

/**/linear_plant:
  ros__parameters:
    period: 0.01
    A: [1.0, 0.00995,
        0.0, 0.99005]
    B: [0.0000498, 0.00995]
    noise_level: [0.00001, 0.002]
    change_time: 5.0
    A_after: [1.0, 0.00999,
              0.0, 0.99750]
    B_after: [0.0000125, 0.00250]

/**/deepo_controller:
  ros__parameters:
    probing_std: 10.0
    initial_gain: [-20.0, -5.0]
    direction: gauss_newton
    forgetting: 0.995

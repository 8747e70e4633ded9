# Written by deepo fit.
# state 0: position
# state 1: velocity
# command 0: force
/**:
  ros__parameters:
    state_dim: 2
    input_dim: 1
    Q: [
      1.0, 0.0,
      0.0, 1.0]
    R: [
      1.0]
    history: 0
    input_delay: 0
    # For u = Kx, row by row. Its columns: the errors now and past, past commands.
    initial_gain: [
      -0.9122369683081998, -1.4046677777792762]
    # The equilibrium nearest to the middle of the log, and the command that holds it.
    reference: [-0.253182513370719, -0.009895923928174503]
    command_trim: [-0.008566650670945242]
    # Keeps the controller learning; 0 turns it off.
    probing_std: [0.25]
    # Holds the log's data and this gain. Correct the path if the folder is moved.
    checkpoint: "fitted.json"
    sample_period: 0.1
    state_timeout: 0.5
    # Set these to what the hardware allows. The log's commands had this range:
    # command_min: [-3.593727525026174]
    # command_max: [3.1066911683528793]

# Written by deepo fit.
# state 0: speed
# command 0: volts
/**:
  ros__parameters:
    state_dim: 1
    input_dim: 1
    Q: [
      1.0]
    R: [
      1.0]
    # Past samples to feed back. With auto, the controller chooses as it learns.
    history: "auto"
    input_delay: 1
    # For u = Kx, row by row. Its columns: the errors now and past, past commands.
    initial_gain: [
      -0.6787821857659024, -0.14010311690800356]
    # The equilibrium nearest to the middle of the log, and the command that holds it.
    reference: [-0.14616966491235509]
    command_trim: [-0.025979813234107488]
    # Keeps the controller learning; 0 turns it off.
    probing_std: [0.26]
    # Holds the log's data and this gain. Correct the path if the folder is moved.
    checkpoint: "fitted.json"
    sample_period: 0.1
    state_timeout: 0.5
    # Set these to what the hardware allows. The log's commands had this range:
    # command_min: [-2.947711665451075]
    # command_max: [3.172320030162246]

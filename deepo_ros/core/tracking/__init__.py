"""Following a moving reference: its smoothing, and the learnt feedforward."""

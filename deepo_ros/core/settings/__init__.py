"""The table of control parameters, and the readers of their values."""

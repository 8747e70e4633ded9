"""The controller node: its topics, timing, diagnostics and checkpoints."""

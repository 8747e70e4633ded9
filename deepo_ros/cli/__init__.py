"""The `deepo` command: one module for each of its subcommands."""

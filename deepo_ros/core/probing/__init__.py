"""The probing: its noise, and its level, given or automatic."""

"""The plant node, lockstep, and the processes of a simulation."""

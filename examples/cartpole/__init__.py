"""A MuJoCo cart-pole that the controller balances from YAML alone."""

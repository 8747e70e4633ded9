"""From CSV files and bags to samples one period apart."""

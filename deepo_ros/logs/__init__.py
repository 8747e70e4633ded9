"""Reading CSV files and bags, and fitting a gain to them."""

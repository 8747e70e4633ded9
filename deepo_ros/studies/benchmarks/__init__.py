"""The benchmarks of `deepo benchmark`."""

"""The baselines and experiments of the DeePO paper, and benchmarks of this package."""

"""From samples to a gain, a verdict on it, and the files that `deepo fit` writes."""

"""The paper's algorithm: covariances, gradient, step length and Lyapunov equations."""

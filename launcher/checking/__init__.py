"""Holds what the agents claim against the true radio, and against the optimum."""

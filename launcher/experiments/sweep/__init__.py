"""Sweeps: every algorithm on every seed at every combination of the varied keys."""

"""Sweeps and the paper's figures, as tables and plots."""

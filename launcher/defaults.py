"""Defaults that the command line must know without loading the code that uses them."""

OPTIMUM_SECONDS = 5.0

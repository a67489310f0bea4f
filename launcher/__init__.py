"""Reads topologies, supervises runs, checks them, and shows them to people."""

from typing import Literal

# What the command line must know without loading the code that uses it.
OPTIMUM_SECONDS = 5.0  # the solver's time, by default
UDP_PORT = 24680  # of nodes that run by themselves, by default
EngineName = Literal["processes", "inline", "udp"]
VERIFY_SECONDS, VERIFY_MEMORY_MB = 600.0, 2000

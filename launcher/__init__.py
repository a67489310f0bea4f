"""Reads topologies, supervises runs, checks them, and shows them to people."""

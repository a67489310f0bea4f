"""A run folder's log, read back: its lines, the network that they describe, and their wording."""

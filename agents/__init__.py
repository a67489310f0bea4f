"""The agents: their interface, the protocols, and what runs one in a process."""

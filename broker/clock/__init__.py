"""The run's loop on the virtual clock, what is due on it, and when it is over."""

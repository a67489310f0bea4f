"""A node that runs by itself: on its own clock, from its own file, over UDP and with no broker."""

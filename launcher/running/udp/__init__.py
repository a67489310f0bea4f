"""The `udp` engine: nodes run by themselves, and the launcher only signals them and looks on."""

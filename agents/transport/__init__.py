"""What lies between a protocol and the air: nothing (bare), or the healing layer."""

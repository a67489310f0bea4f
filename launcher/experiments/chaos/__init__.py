"""Random fault schedules, tried until one breaks a protocol, and then shrunk."""

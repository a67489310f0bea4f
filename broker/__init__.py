"""The air: radio, medium, clock, faults and the log. It knows no algorithm."""

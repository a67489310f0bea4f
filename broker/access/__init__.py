"""What becomes of a frame once an agent has handed it over."""

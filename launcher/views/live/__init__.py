"""What `run --realtime` shows on standard error."""

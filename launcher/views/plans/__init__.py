"""What `plan` says, draws and writes of its answer."""

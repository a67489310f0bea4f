"""Where each node is, over time. Flight is no fault, and no agent is told of it."""

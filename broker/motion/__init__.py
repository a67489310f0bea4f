"""Where each node is, over time. Flight is no fault, and an agent is told only of its own."""

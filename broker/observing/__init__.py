"""What the observer makes of a run. No agent can read any of it."""

"""From a topology file to the scenario that the broker runs."""

"""From users' files to a checked topology, a protocol, and the broker's scenario."""

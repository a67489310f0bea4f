"""What puts a protocol's node in a process and drives it. No protocol imports from here."""

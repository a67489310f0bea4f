"""The topology file: its schema, its rules, and the nodes that it makes."""

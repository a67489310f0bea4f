"""Nodes in any language. docs/programs.md specifies what is said to a program, and what it says."""

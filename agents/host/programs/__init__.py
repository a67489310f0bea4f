"""Nodes in any language.

docs/reference/programs.md specifies what is said to a program, and what it says.
"""

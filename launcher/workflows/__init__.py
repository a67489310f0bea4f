"""Whole jobs, with their folders and progress, that a command and its Python function share."""

"""The kinds of fault, and what those in force at one moment add up to."""

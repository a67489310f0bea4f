"""The two ways in which a call can fail."""


class InputError(Exception):
    """Bad input or usage, or a limit. The message names the file, the place and the cause."""


class RunError(Exception):
    """A run could not go on: an agent raised or hung, a process died, or a write failed."""


class ProgramError(RunError):
    """A user's program broke a rule. The text says all, so no traceback is shown with it."""

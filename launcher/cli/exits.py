"""Exit statuses."""

OK = 0
CHECK_FAILED = 1
BAD_INPUT = 2
EMULATOR_FAILED = 3
INTERRUPTED = 130


def exit_status(status: str, *, ok: bool) -> int:
    """Of one run. Of several, the highest is the gravest."""
    special = {"interrupted": INTERRUPTED, "failed": EMULATOR_FAILED}
    return special.get(status, OK if ok else CHECK_FAILED)

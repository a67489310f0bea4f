"""Exit statuses."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nfp_emulate.launcher.running.result import Result

OK = 0
CHECK_FAILED = 1
BAD_INPUT = 2
EMULATOR_FAILED = 3
INTERRUPTED = 130


def exit_status(results: Iterable["Result"]) -> int:
    """The gravest among the runs."""
    special = {"interrupted": INTERRUPTED, "failed": EMULATOR_FAILED}
    return max(special.get(r.status, OK if r.ok else CHECK_FAILED) for r in results)

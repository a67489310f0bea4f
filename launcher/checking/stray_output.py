"""Keeps HiGHS out of standard output. Now and then it prints a line, whatever its options say.

To redirect descriptor 1 would take the output of every other thread of the calling program with
it. This changes only where C's `printf` writes, which Python itself never uses.
"""

import contextlib
import ctypes
import platform
import sys
import threading
from collections.abc import Iterator

_lock = threading.Lock()
_before: list[int | None] = []  # C's standard output as each solver under way found it


@contextlib.contextmanager
def c_printing_to_stderr() -> Iterator[None]:
    """Threads may be in this together. The last to leave puts things back."""
    if sys.platform == "darwin":
        names = ("__stdoutp", "__stderrp")
    elif platform.libc_ver()[0] == "glibc":
        names = ("stdout", "stderr")
    else:  # musl's are constants
        yield
        return
    output, errors = (ctypes.c_void_p.in_dll(ctypes.CDLL(None), name) for name in names)
    with _lock:
        _before.append(output.value)
        output.value = errors.value
    try:
        yield
    finally:
        with _lock:
            output.value = _before.pop()

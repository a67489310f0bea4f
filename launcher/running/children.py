"""Starting and ending the launcher's own two children: the broker and the spawner."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import nfp_emulate
from nfp_emulate.errors import RunError

_TIME_TO_END_S = 30.0
_STANDARD_ERROR = 2


@contextlib.contextmanager
def child_process(
    module: str, ends: Sequence[socket.socket], *arguments: str
) -> Iterator["subprocess.Popen[bytes]"]:
    """A fresh interpreter running `module.main()`, given the first end's descriptor.

    It is no fork, so it has never seen the topology, and the caller needs no `__main__` guard.
    It has a session of its own, so a terminal's Ctrl-C reaches only the launcher. Its standard
    input is a lifeline that closes when this process ends, however that happens.
    """
    search_path = [place for place in sys.path if place and isinstance(place, str)]
    search_path.append(str(Path(nfp_emulate.__file__).parent.parent))
    code = (
        f"import os, sys; sys.path[:] = {list(map(str, search_path))!a}; "
        "from nfp_emulate.process import take_over_streams; take_over_streams(); "
        f"import {module} as m; m.main(); sys.stderr.flush(); os._exit(0)"
    )
    errors = _STANDARD_ERROR if _has_standard_error() else subprocess.DEVNULL
    descriptors = [end.fileno() for end in ends]
    try:
        child = subprocess.Popen(
            [sys.executable, "-u", "-c", code, str(descriptors[0]), *arguments],
            stdin=subprocess.PIPE,
            stdout=errors,
            stderr=errors,
            pass_fds=descriptors,
            start_new_session=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
    except OSError as error:
        raise RunError(f"could not start {module}: {error.strerror}") from None
    finally:
        for end in ends:
            end.close()
    try:
        yield child
    finally:
        _end(child)


def _has_standard_error() -> bool:
    """If it was closed, its number is free or another file's, which no child may inherit."""
    try:
        return os.get_inheritable(_STANDARD_ERROR)
    except OSError:
        return False


def _end(child: "subprocess.Popen[bytes]") -> None:
    assert child.stdin is not None
    child.stdin.close()
    # `wait` with a timeout polls, up to 50 ms apart.
    deadline = threading.Timer(_TIME_TO_END_S, child.kill)
    deadline.start()
    try:
        child.send_signal(signal.SIGCONT)  # a stopped child would not see its lifeline close
        child.wait()
    finally:
        deadline.cancel()
        if child.returncode != 0:  # it had no chance to end its own children
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()

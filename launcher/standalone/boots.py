"""A node's boot number, which must rise each time that the node starts.

Neighbours use it to tell a node that has restarted, and so has lost its memory, from one that has
not. The last number is kept in a small file beside the node's own: `f1.boot` for `f1.toml`. The
time of day would not do, because serials start at a billion times the boot number, and a program
in JavaScript must still be able to hold them exactly.
"""

import contextlib
import fcntl
import re
import time
from collections.abc import Iterator
from pathlib import Path

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.files import write_whole
from nfp_emulate.launcher.inputs.decoding import read_text

_PATIENCE_S = 2.0  # a process that has just been killed holds its lock until it is gone
_TRY_EVERY_S = 0.002


@contextlib.contextmanager
def running_alone(node_file: Path) -> Iterator[None]:
    """Hold a lock on the node's file, so that the node cannot be started twice by mistake."""
    deadline = time.monotonic() + _PATIENCE_S
    with node_file.open("rb") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise InputError(f"{node_file}: this node is running already") from None
                time.sleep(_TRY_EVERY_S)
                continue
            except OSError:
                pass  # some network file systems have no locks
            break
        yield


def next_boot(node_file: Path, *, above: int = -1) -> int:
    """Take a boot number that is higher than the last one, and than `above`."""
    counter = node_file.with_name(node_file.name.removesuffix(".toml") + ".boot")
    if counter.exists():
        # A power cut can leave the file empty. The neighbours will then say what the number was.
        text = read_text(counter).text.strip() or "-1"
        if not re.fullmatch(r"-1|[0-9]{1,9}", text):
            raise InputError(f"{counter}: should hold the node's last boot number; delete the file")
        above = max(above, int(text))
    try:
        write_whole(counter, f"{above + 1}\n", private=True)
    except RunError as error:
        raise InputError(f"{error}. A node counts its starts in that file") from None
    return above + 1

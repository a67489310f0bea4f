"""Tries one input. It must give a result or a refusal, and anything else raises."""

import contextlib
import io
import os
import re
import shutil
import warnings
from pathlib import Path

from fuzz import Target
from fuzz.inputs import Files, PassedOver, write_here
from nfp_emulate.errors import InputError

_DRIVES_A_TERMINAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def try_input(target: Target, files: Files) -> str | None:
    """The refusal, or None if the input gave a result. It empties the current folder first.

    A warning is a finding too, as the user would see a line of our source in place of a cause.
    """
    for entry in os.scandir():
        shutil.rmtree(entry) if entry.is_dir() else Path(entry).unlink()
    write_here(files)
    shown, refusal = io.StringIO(), None
    with (
        contextlib.redirect_stdout(shown),
        contextlib.redirect_stderr(shown),
        warnings.catch_warnings(action="error"),
    ):
        try:
            target.read(files)
        except (InputError, PassedOver) as error:
            refusal = str(error)
    assert not _DRIVES_A_TERMINAL.search(shown.getvalue()), "a control character was printed"
    return refusal

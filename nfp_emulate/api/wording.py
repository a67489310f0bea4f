"""The launcher's errors name the command's flags. A Python caller is told of its own arguments."""

import contextlib
import re
from collections.abc import Iterator

from nfp_emulate.errors import InputError

# The first rule that fits a flag has it. A flag stands alone, so a path or a quoted id never fits.
_RULES = [
    (re.compile(rf"(?<!\S){flag}"), argument)
    for flag, argument in (
        (r"--set (?!or |differs)(.+?)(?=: )", r'overrides["\1"]'),
        (r"--set\b", "key of `overrides`"),
        (r"--vary (.+?)(?=: | is given)", r'vary["\1"]'),
        (r"--(force|bare)\b", r"\1=True"),
        (r"--engine (inline|udp)", r'engine="\1"'),
        (r"--algorithm (path/to/.+)", r'algorithm="\1"'),
        (r"--(cluster|listen) (\S+)(?=: )", r'\1="\2"'),
        (r"--runs (\d+)", r"runs=\1"),
        (r"--(algorithms?|program|baseline|seed|runs|out|cluster|listen|speed|meet)\b", r"`\1`"),
        (r"--(plots|survive)\b", r"`\1`"),
        (r"--max-height-m\b", "`max_height_m`"),
        (r"--margin-db\b", "`margin_db`"),
    )
]


def reworded(text: str) -> str:
    """Past the first line lies a traceback or a program's output, which is the user's own."""
    first, newline, rest = text.partition("\n")
    first = first.replace("--set or ", "`overrides` or ")
    for flag, argument in _RULES:
        first = flag.sub(argument, first)
    return first + newline + rest


@contextlib.contextmanager
def naming_arguments(*, several: bool = False) -> Iterator[None]:
    """`several` is for a function that takes `algorithms` and `programs`."""
    try:
        yield
    except InputError as error:
        text = reworded(str(error))
        if several:
            text = re.sub(r"`(algorithm|program)`", r"`\1s`", text)
        # Where in the launcher it was raised is of no use to the caller.
        raise InputError(text) from None

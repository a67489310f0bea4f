"""`--vary SECTION.KEY=V1,V2`: the keys that a sweep varies, and their values."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.topology.overrides import parse_value

Label = int | float | str

_HAS_ITS_OWN_FLAG = {"seed": "--seed and --runs", "algorithm": "--algorithms"}
_QUOTED_OR_PUNCTUATION = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|[\[\]{},]""")


class Value(NamedTuple):
    value: Any
    label: Label  # a number, or else the text as typed: `--set` reads either as `value`


def parse_varied(arguments: Iterable[str], fixed: Mapping[str, Any]) -> dict[str, list[Value]]:
    """`fixed` holds the overrides that apply to every run."""
    varied: dict[str, list[Value]] = {}
    for argument in arguments:
        key, equals, listed = (part.strip() for part in argument.partition("="))
        texts = list(_split(listed))
        if not (key and equals and all(texts) and argument.isprintable()):
            raise InputError(
                f"--vary {argument}: write SECTION.KEY=V1,V2, as in medium.loss=0,0.1,0.2"
            )
        if flag := _HAS_ITS_OWN_FLAG.get(key.lower()):
            raise InputError(f"--vary {key}: use {flag} for that")
        if key.lower() in map(str.lower, varied):
            raise InputError(f"--vary {key} is given twice; list all its values in one")
        if key.lower() in map(str.lower, fixed):
            raise InputError(f"--vary {key}: --set or --bare fixes it too; leave one of them out")
        values = varied[key] = []
        for value in map(_value, texts):
            if any(value.value == earlier.value for earlier in values):
                raise InputError(f"--vary {key}: {value.label} is listed twice")
            values.append(value)
    return varied


def _value(text: str) -> Value:
    value = parse_value(text)
    return Value(value, value if type(value) in (int, float) else text)


def _split(listed: str) -> Iterator[str]:
    """At the commas that lie outside brackets and quotes."""
    start = depth = 0
    for found in _QUOTED_OR_PUNCTUATION.finditer(listed):
        depth += (found[0] in ("[", "{")) - (found[0] in ("]", "}"))
        if found[0] == "," and depth <= 0:
            yield listed[start : found.start()].strip()
            start = found.end()
    yield listed[start:].strip()

"""Reads a program's line as the JSON writers of other languages produce it.

Many languages lack a distinction that JSON has. Lua and PHP cannot tell an empty list from an empty
object, MATLAB and R write a list of one as its item, and Go writes an empty list as null. A form
that can mean only one thing is accepted, and one that could mean two is refused by name.
"""

import codecs
import contextlib
import json
from typing import Any, NoReturn, TypeVar, get_args

import msgspec

from nfp_emulate.agents.host.programs.lines import Action, Answer, Hello

A = TypeVar("A", Hello, Answer)

_WHOLE_NUMBERS = ("call", "version")
_FLAGS = [field.name for field in msgspec.structs.fields(Hello) if field.type is bool]
_LISTS = ("actions", "associated", "background")
_OBJECTS = ("body", "values")
# Null counts as leaving one of these out. A language with one type for all actions writes the
# fields of the other actions so.
_NULLABLE_IN_HELLO = set(Hello.__struct_fields__)
_NULLABLE_IN_ACTIONS = {name for kind in get_args(Action) for name in kind.__struct_fields__}
_NULL_IS_AMBIGUOUS = {
    "actions": "write [] or leave the key out",
    "associated": "write [] for no links, or leave the key out for no change",
}


def read_line(line: bytes, kind: type[A]) -> A:
    """Raises ValueError or msgspec.DecodeError, which names the key at fault."""
    line = line.removeprefix(codecs.BOM_UTF8)
    # Only the standard parser shows repeated keys. msgspec's is the stricter in all else.
    with contextlib.suppress(json.JSONDecodeError):
        _CHECKER.decode(line.decode())
    value = msgspec.json.decode(line)
    if isinstance(value, dict):
        value = _plain(value, _NULLABLE_IN_HELLO if kind is Hello else set())
    return msgspec.convert(value, kind)


def _plain(written: dict[str, Any], nullable: set[str]) -> dict[str, Any]:
    """An answer or an action, in the form that the types in lines.py take."""
    plain = {}
    for key, value in written.items():
        if value is None and key in nullable:
            continue
        if value is None and key in _NULL_IS_AMBIGUOUS:
            raise ValueError(f"`{key}` is null, and must be a list; {_NULL_IS_AMBIGUOUS[key]}")
        if key in _WHOLE_NUMBERS and isinstance(value, float) and value.is_integer():
            value = int(value)
        elif key in _FLAGS and value in (0, 1):
            value = bool(value)
        elif key in _OBJECTS and value == []:
            value = {}
        elif key in _LISTS and not isinstance(value, list):
            value = [] if value == {} else [value]
        if key == "actions":
            value = [_plain(a, _NULLABLE_IN_ACTIONS) if isinstance(a, dict) else a for a in value]
        plain[key] = value
    return plain


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    last = dict(pairs)
    for key, value in pairs if len(last) < len(pairs) else ():
        if value != last[key]:
            raise ValueError(f"the key `{key}` is given twice, with different values")
    return last


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not JSON, and every number must be finite")


_CHECKER = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_refuse)

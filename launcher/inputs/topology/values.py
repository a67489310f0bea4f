"""From Python's values to those that a topology file could hold."""

import datetime
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import Any

from nfp_emulate.launcher.inputs.topology.problems import Place, Problem
from nfp_emulate.launcher.inputs.topology.reading import MAX_DEPTH, TOO_DEEP

_AS_IN_A_FILE = (str, int, float, bool, datetime.date, datetime.datetime, datetime.time)
_IN_ORDER = (Sequence, Iterator, ValuesView)  # a set's order differs between processes


def in_built_in_types(value: Any, place: Place = ()) -> Any:
    """A copy in built-in types. numpy and pandas are known by their methods, and not imported.

    A file has no None, so a key that holds one is left out.
    """
    if len(place) > MAX_DEPTH:
        raise Problem(place[:2], TOO_DEEP)
    if hasattr(value, "to_dict") and getattr(value, "ndim", None) == 2:
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or type(value) in _AS_IN_A_FILE:
        return value
    if callable(value) and ".".join(map(str, place)).lower() == "radio.model":
        return value  # a path loss function
    if isinstance(value, Mapping):
        return {
            _key(key, place): in_built_in_types(item, (*place, str(key)))
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, str | os.PathLike):
        return str.__str__(os.fsdecode(value))
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, _IN_ORDER) and not isinstance(value, bytes | bytearray):
        items = [in_built_in_types(item, (*place, number)) for number, item in enumerate(value)]
        if None in items:
            raise Problem(place, "a list cannot hold None")
        return items
    raise Problem(
        place, f"cannot be of type {type(value).__name__}; use numbers, text, lists and dicts"
    )


def _key(key: object, place: Place) -> str:
    if not isinstance(key, str):
        raise Problem(place, f"its keys must be text, and {key!r} is not")
    return str.__str__(key)

"""What is wrong with a topology, and where, in the file's own terms."""

import json
import math
import re
from typing import Any, get_args

import msgspec
from msgspec import inspect

from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.words import did_you_mean, first_few

# Keys and indexes, from the top of the document down.
Place = tuple[str | int, ...]

DESCRIBING = ["role", "count", "share", "within_m", "for_ms"]  # any fault may have these
_LAT_LON = "[latitude, longitude], in degrees from -90 to 90 and from -180 to 180"


class Problem(Exception):
    """A mistake in a topology. Whoever catches it knows the file, and adds its name."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause


def describe_place(place: Place, raw: dict[str, Any]) -> str:
    """Such as `[radio] noise_dbm`, or `[[nfp]] number 2 ("hub-b"), links`."""
    if len(place) < 2:
        return "".join(map(str, place))
    table, second, *rest = place
    if isinstance(second, str):
        return f"[{table}] {'.'.join(map(str, place[1:]))}"
    rows = raw.get(str(table), [])
    row = rows[second] if isinstance(rows, list) and second < len(rows) else None
    label = f" ({show(row['id'])})" if isinstance(row, dict) and "id" in row else ""
    return f"[[{table}]] number {second + 1}{label}" + (f", {rest[0]}" if rest else "")


def show(value: object) -> str:
    """A value as it would be typed, cut short if it is long."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."


def explain_rejection(
    error: msgspec.ValidationError, raw: dict[str, Any], schema: type = Document
) -> Problem:
    """msgspec says where a document fails. The wording comes from the schema at that place."""
    message, _, path = str(error).rpartition(" - at `$")
    if not message or "`" in path[:-1]:
        message, path = str(error), ""
    place: Place = ()
    value: Any = raw
    expected: inspect.Type = inspect.type_info(schema)
    for key, index in re.findall(r"\.(\w+)|\[(\d+)\]", path):
        struct = _struct_for(expected, value)
        if key == "kind" and (kinds := _tags(expected)):
            return Problem((*place, key), _not_one_of(kinds, value[key]))
        if key and struct:
            expected = next(field.type for field in struct.fields if field.name == key)
        elif isinstance(expected, inspect.VarTupleType) and len(place) == 1:
            expected = expected.item_type
        else:
            break  # within a list of numbers, whose whole shape is the thing to describe
        place, value = (*place, key or int(index)), value[key or int(index)]
    struct = _struct_for(expected, value)
    if isinstance(value, dict) and struct:
        return _wrong_keys(place, value, struct, schema)
    if isinstance(value, dict) and (kinds := _tags(expected)):
        return Problem(place, f"needs a kind, one of {', '.join(kinds)}")
    if isinstance(only := _options(expected)[0], inspect.LiteralType):
        return Problem(place, _not_one_of([str(choice) for choice in only.values], value))
    hint = ""
    if isinstance(value, dict) and isinstance(expected, inspect.VarTupleType) and len(place) == 1:
        hint = f"; write [[{place[-1]}]], with two pairs of brackets"
    elif isinstance(value, list) and struct and len(place) == 1:
        hint = f"; write [{place[-1]}], with one pair of brackets"
    elif struct and len(place) == 1:
        hint = f"; its keys are {first_few([field.name for field in struct.fields])}"
    elif place[-1] in ("waypoints", "track"):
        shape = "[t_ms, x_m, y_m, height_m]" if place[-1] == "track" else "[x_m, y_m, height_m]"
        return Problem(place, f"must be a list of points, each {shape}, not {show(value)}")
    elif place[-1] in ("center", "origin"):
        return Problem(place, f"must be {_LAT_LON}, not {show(value)}")
    return Problem(place, f"must be {_describe(expected)}, not {show(value)}{hint}")


def _wrong_keys(
    place: Place, table: dict[str, Any], struct: inspect.StructType, schema: type
) -> Problem:
    names = [field.name for field in struct.fields]
    for key in table:
        if key not in names and key != struct.tag_field:
            names += DESCRIBING if struct.tag_field else ()
            # Many keys end alike, in their unit, and that says nothing of what was meant.
            hint = did_you_mean(key, [name for name in names if _starts_alike(key, name)])
            elsewhere = "" if struct.tag_field else _belongs_in(key, schema)
            if not hint or (not place and not isinstance(table[key], dict | list)):
                hint = elsewhere or hint or f"; known: {', '.join(names)}"
                hint += _kinds_with(key) if struct.tag_field else ""
            elif place and elsewhere:
                hint = f"{elsewhere}, or{hint.removeprefix(';')}"
            return Problem((*place, key), f"unknown key{hint}")
    missing = [field.name for field in struct.fields if field.required and field.name not in table]
    return Problem(place, f"needs {' and '.join(missing)}")


def _kinds_with(key: str) -> str:
    kinds = [k.__struct_config__.tag for k in get_args(Fault) if key in k.__struct_fields__]
    return f". It is a key of {', '.join(kinds)}" if kinds else ""


def _starts_alike(key: str, name: str) -> bool:
    return key[:1] == name[:1] or key[1:3] == name[1:3] or key[1:] == name or name[1:] == key


def _belongs_in(key: str, schema: type) -> str:
    document = inspect.type_info(schema)
    assert isinstance(document, inspect.StructType)
    for table in document.fields:
        if table.name == key:
            return "; it belongs at the top of the file, before any [table]"
        if (struct := _struct_for(table.type, None)) and key in struct.cls.__struct_fields__:
            return f"; it belongs in [{table.name}]"
    return ""


def _not_one_of(choices: list[str], value: object) -> str:
    hint = did_you_mean(value, choices) if isinstance(value, str) else ""
    choices = [choice if choice[0].isalpha() else show(choice) for choice in choices]
    return f"must be one of {', '.join(choices)}, not {show(value)}{hint}"


def _options(expected: inspect.Type) -> list[inspect.Type]:
    types = expected.types if isinstance(expected, inspect.UnionType) else (expected,)
    return [option for option in types if not isinstance(option, inspect.NoneType)]


def _tags(expected: inspect.Type) -> list[str]:
    options = _options(expected)
    return [str(o.tag) for o in options if isinstance(o, inspect.StructType) and o.tag]


def _struct_for(expected: inspect.Type, value: object) -> inspect.StructType | None:
    kind = value.get("kind") if isinstance(value, dict) else None
    structs = (o for o in _options(expected) if isinstance(o, inspect.StructType))
    return next((struct for struct in structs if struct.tag in (None, kind)), None)


def describe_type(annotation: object) -> str:
    """What a value of this type must be, in words."""
    return _describe(inspect.type_info(annotation))


def _describe(expected: inspect.Type) -> str:
    match expected:
        case inspect.UnionType():
            return ", or ".join(dict.fromkeys(map(_describe, _options(expected))))
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(expected, inspect.IntType) else "a number"
            most = "" if expected.le is None else f" to {_bound(expected.le)}"
            if expected.gt is not None:
                return f"{noun} above {_bound(expected.gt)}" + (most and f", up{most}")
            return noun if expected.ge is None else f"{noun} from {_bound(expected.ge)}{most}"
        case inspect.TupleType():
            return f"a list of two, each {_describe(expected.item_types[0])}"
        case inspect.VarTupleType():
            size = " of one or more" if expected.min_length else ""
            return f"a list{size}, each {_describe(expected.item_type)}"
        case inspect.DictType() if isinstance(expected.value_type, inspect.UnionType):
            return f"a table, each value {_describe(expected.value_type)}"
        case inspect.StrType():
            return "text in quotes"
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return f"one of {', '.join(map(str, expected.values))}"
    return "a table"


def _bound(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:g}"

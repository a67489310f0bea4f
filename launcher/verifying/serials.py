"""Serials of which only the order is kept. This is the first short cut in short_cuts.py.

Serials grow with every message, so a protocol that goes round in a circle would never meet the same
state twice. But most protocols only compare one sender's serials with each other. So the search
finds serials wherever a protocol has put them, and renumbers them after each step.

Serials that can be compared with each other share a *lane*. A serial's *code* is its lane's number
times `STRIDE`, plus its rank in that lane. A set of codes is kept as a *mask*, which is a whole
number with those bits set.
"""

import functools
import math
import numbers
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, Protocol, TypeVar, cast

T = TypeVar("T")

STRIDE = 64
FRESH = STRIDE // 2  # the ranks from here on are for serials that a step has only just given out
# Where a serial must be a plain number, it is this plus its code. No other number is in that range.
FIRST_SERIAL = 4_503_599_000_000_000
_CODES = 10**8


class Frozen(NamedTuple):
    """A value. `shape` stands for all but its serials, and `codes` has those."""

    shape: int
    codes: tuple[int, ...]


def mask_of(value: object) -> int:
    """The codes in a `Frozen`, or in all those within some nested tuples."""
    if type(value) is Frozen:
        return sum(1 << code for code in value.codes)
    if isinstance(value, tuple):
        return functools.reduce(operator.or_, map(mask_of, value), 0)
    return 0


def renumbered(value: T, new_code: Callable[[int], int]) -> T:
    """The same, with each of those codes replaced."""
    if isinstance(value, Frozen):
        return cast(T, Frozen(value.shape, tuple(map(new_code, value.codes))))
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [renumbered(each, new_code) for each in value])
    return value


@functools.lru_cache(maxsize=2**16)
def closed_up(mask: int) -> dict[int, int]:
    """New codes for these, which keep each lane in order and leave no gaps in it."""
    new_codes, last = {}, -1
    while mask:
        code = (mask & -mask).bit_length() - 1
        last = new_codes[code] = max(last + 1, code - code % STRIDE)
        mask &= mask - 1
    return new_codes


class Witness(Protocol):
    """Is told what a protocol does with its serials."""

    def see_comparison(self, one: int, other: int, *, by_order: bool) -> None:
        """The serials with these codes have been compared, by their order or for equality."""

    def need_numbers(self) -> NoReturn:
        """Something else has been asked of a serial."""


class Serial:
    """What a protocol gets in place of the number. It can be kept, sent and compared.

    It is no subclass of `int`, since C code reads the value of one without asking. So whatever else
    is done with it, in numpy or anywhere, has to call a method here or fail.
    """

    __slots__ = ("_code", "_witness")

    def __init__(self, code: int, witness: Witness) -> None:
        self._code = code
        self._witness = witness

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return int  # for `isinstance`

    def __bool__(self) -> bool:
        return True

    def __copy__(self) -> "Serial":
        return self

    def __deepcopy__(self, memo: object) -> "Serial":
        return self

    def _compare(self, other: object, relation: Callable[[Any, Any], bool]) -> Any:
        if type(other) is Serial:
            by_order = relation not in (operator.eq, operator.ne)
            self._witness.see_comparison(self._code, other._code, by_order=by_order)
            return relation(self._code, other._code)
        if isinstance(other, int | float) and (other < 1 or other == math.inf):
            return relation(1, other)  # every serial is at least 1
        if isinstance(other, numbers.Number):
            self._witness.need_numbers()
        return NotImplemented

    def _need_numbers(self, *_: object, **__: object) -> NoReturn:
        self._witness.need_numbers()


for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
    _method = functools.partialmethod(Serial._compare, relation=getattr(operator, _name))
    setattr(Serial, f"__{_name}__", _method)

_ARITHMETIC = "add sub mul mod divmod pow floordiv truediv lshift rshift and or xor"
_OTHER_USES = "neg pos abs invert round index int float hash str repr format reduce_ex getattr"
for _name in _ARITHMETIC.split():
    setattr(Serial, f"__{_name}__", Serial._need_numbers)
    setattr(Serial, f"__r{_name}__", Serial._need_numbers)
for _name in _OTHER_USES.split():
    setattr(Serial, f"__{_name}__", Serial._need_numbers)


def code_of(thing: object) -> int | None:
    """Its code if it is a serial, whether as a `Serial` or as a plain number."""
    if type(thing) is Serial:
        return thing._code
    if type(thing) is int and 0 <= thing - FIRST_SERIAL < _CODES:
        return thing - FIRST_SERIAL
    return None


def with_plain_serials(body: Any) -> Any:
    """A message's body, in a form that can be packed."""
    if type(body) is Serial:
        return FIRST_SERIAL + body._code
    if isinstance(body, dict):
        return {key: with_plain_serials(value) for key, value in body.items()}
    if isinstance(body, list | tuple):
        return [with_plain_serials(value) for value in body]
    return body

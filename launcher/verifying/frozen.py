"""Turns a node's memory, or a message, into a value that can be compared and thawed again.

Serials grow with every message, so a protocol that goes round in a circle would never meet the same
state twice. But only their order matters. So the search gives out serials from a range that no
other number is in, finds them wherever a protocol has put them, and renumbers them after each step.

Serials that can be compared with each other share a *lane*. A serial's *code* is its lane's number
times `STRIDE`, plus its rank in that lane. A set of codes is kept as a *mask*, which is a whole
number with those bits set.
"""

import functools
import io
import operator
import pickle
import random
from collections import defaultdict
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

T = TypeVar("T")

FIRST_SERIAL = 4_503_599_000_000_000
STRIDE = 64
FRESH = STRIDE // 2  # the ranks from here on are for serials that a step has only just given out
_LAST_SERIAL = FIRST_SERIAL + 10**6
_AS_TEXT = str(FIRST_SERIAL)[:10].encode()
_PLAIN = {str, float, bool, bytes, tuple, list, type(None)}


class Frozen(NamedTuple):
    """`shape` stands for all but the serials, and `codes` has those in order of first mention."""

    shape: int
    codes: tuple[int, ...]


class Refusal(BaseException):
    """The protocol does what the search cannot follow. It is no Exception, lest a node catch it."""


def mask_of(value: object) -> int:
    """The codes in a `Frozen`, or in all those within some nested tuples."""
    if type(value) is Frozen:
        return sum(1 << code for code in value.codes)
    return functools.reduce(operator.or_, map(mask_of, value), 0) if isinstance(value, tuple) else 0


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


def serial_class(across_lanes: Callable[[], None]) -> type[int]:
    """The type of the serials that a node sees. It reports any comparison of two lanes' order."""

    def compare(name: str, one: int, other: Any) -> Any:
        if (
            type(other) is type(one)
            and len({(int(n) - FIRST_SERIAL) // STRIDE for n in (one, other)}) > 1
        ):
            across_lanes()
        return getattr(int, name)(one, other)

    def calculate(*_: object) -> NoReturn:
        raise Refusal("it calculates with a serial, and the search keeps only their order")

    methods: dict[str, Any] = {
        name: lambda one, other, name=name: compare(name, one, other)
        for name in ("__lt__", "__le__", "__gt__", "__ge__")
    }
    for name in ("add", "radd", "sub", "rsub", "neg", "mul", "rmul", "mod", "floordiv", "truediv"):
        methods[f"__{name}__"] = calculate
    return type("int", (int,), methods)


class Freezer:
    """Two values get one shape if they pickle alike."""

    def __init__(self) -> None:
        self._shapes: dict[bytes, int] = {}
        self._pickles: list[bytes] = []
        self._orders: dict[int, set[Frozen]] = defaultdict(set)  # with places for their codes
        self._sorted: dict[int, Frozen] = {}  # the other way round
        self._shared: dict[int, object] = {}  # by id: what is referred to, and never copied
        self._generators: dict[tuple[Any, ...], int] = {}  # by their state

    def share(self, thing: object) -> None:
        """Have it referred to from now on."""
        self._shared[id(thing)] = thing

    def freeze(self, value: object, *, sort: bool) -> Frozen:
        """Raises for what cannot be copied. With `sort`, dicts with text keys are put in order."""
        exact = self._frozen(value, sort=False)
        if not sort:
            return exact
        if exact.shape not in self._sorted:
            in_order = self._frozen(value, sort=True)
            self._orders[in_order.shape].add(
                Frozen(exact.shape, tuple(map(in_order.codes.index, exact.codes)))
            )
            self._sorted[exact.shape] = renumbered(in_order, exact.codes.index)
        return renumbered(self._sorted[exact.shape], exact.codes.__getitem__)

    def as_it_has_been(self, value: Frozen) -> list[Frozen]:
        """The value in each order in which its dicts have been met before they were sorted."""
        orders = self._orders.get(value.shape, ())
        return [renumbered(order, value.codes.__getitem__) for order in orders] or [value]

    def _frozen(self, value: object, *, sort: bool) -> Frozen:
        codes: list[int] = []

        def pickled(*, with_memo: bool) -> bytes:
            written = io.BytesIO()
            writer = _Writer(written)
            writer.token_for = lambda thing: self._token_for(thing, codes, sort=sort)
            writer.fast = not with_memo
            writer.dump(value)
            return written.getvalue()

        try:  # without its memo, pickle writes equal values alike, even if they share their parts
            key = pickled(with_memo=False)
        except (ValueError, RecursionError):  # it has a cycle
            codes.clear()
            sort = False
            key = pickled(with_memo=True)
        if key not in self._shapes:
            if _AS_TEXT in key:
                raise Refusal("it puts a serial into a text, where the search cannot renumber it")
            self._shapes[key] = len(self._pickles)
            self._pickles.append(pickled(with_memo=True))
        return Frozen(self._shapes[key], tuple(codes))

    def freeze_node(self, node: object, saved: object, *, sort: bool) -> Frozen:
        """As `freeze`, but a refusal names the node's attribute that is at fault."""
        try:
            return self.freeze(saved, sort=sort)
        except Exception as error:
            culprits = (f".{name}" for name, value in vars(node).items() if not self._can(value))
            culprit = type(node).__name__ + next(culprits, "")
            raise Refusal(f"{culprit} cannot be copied ({error})") from None

    def _can(self, value: object) -> bool:
        try:
            self.freeze(value, sort=False)
        except Exception:
            return False
        return True

    def thaw(self, frozen: Frozen, serial_for: Callable[[int], int]) -> Any:
        """A new copy of the value. `serial_for` is given each serial's code."""

        @functools.cache
        def generator(number: int) -> random.Random:
            made = random.Random(0)
            made.setstate([*self._generators][number])
            return made

        makers: dict[str, Callable[[Any], object]] = {
            "serial": lambda place: serial_for(frozen.codes[place]),
            "random": generator,
            "shared": self._shared.__getitem__,
            "dict": dict,
        }
        reader = _Reader(io.BytesIO(self._pickles[frozen.shape]))
        reader.made_from = lambda token: makers[token[0]](token[1])
        return reader.load()

    def _token_for(self, thing: Any, codes: list[int], *, sort: bool) -> tuple[str, Any] | None:
        """What stands in the pickle for a thing that is not written as it is."""
        if isinstance(thing, int) and FIRST_SERIAL <= (number := int(thing)) < _LAST_SERIAL:
            if number - FIRST_SERIAL not in codes:
                codes.append(number - FIRST_SERIAL)
            return "serial", codes.index(number - FIRST_SERIAL)
        if type(thing) is dict:
            is_sortable = sort and all(type(key) is str for key in thing)
            return ("dict", [(key, thing[key]) for key in sorted(thing)]) if is_sortable else None
        if type(thing) is random.Random:
            return "random", self._generators.setdefault(thing.getstate(), len(self._generators))
        if isinstance(thing, FunctionType) and thing.__closure__:
            raise TypeError(f"the function {thing.__qualname__} has variables of its own")
        if isinstance(thing, type | FunctionType | ModuleType):
            self.share(thing)
        return ("shared", id(thing)) if id(thing) in self._shared else None


class _Writer(pickle.Pickler):
    token_for: Callable[[Any], object]

    def persistent_id(self, thing: Any) -> object:
        return None if type(thing) in _PLAIN else self.token_for(thing)


class _Reader(pickle.Unpickler):
    made_from: Callable[[Any], object]

    def persistent_load(self, token: Any) -> object:
        return self.made_from(token)

"""Sets whose order the search chooses.

Python goes through a set of texts in another order in each process. So a handler that goes through
a set is run once for each order, and is refused if that changes its result. For that, the
protocol's sets are *watched* ones, which ask `each_order` which member comes next.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

MOST_ORDERS = 200  # for one call of a handler


class _Order:
    """The choices in one call of a handler. Each is a place among the members that are left."""

    def __init__(self, given: tuple[int, ...] = ()) -> None:
        self.given = given  # every later choice is 0
        self.choices: list[tuple[int, str]] = []  # how many there were to choose from, and where
        self._sets: dict[tuple[int, frozenset[Any]], tuple[Any, list[Any], list[Any]]] = {}

    def going_through(self, members_of: Any, where: str) -> Iterator[Any]:
        """A set keeps its order for as long as it keeps its members."""
        key = (id(members_of), frozenset(members(members_of)))
        if key not in self._sets:
            self._sets[key] = (members_of, [], sorted(key[1], key=repr))
        _, chosen, left = self._sets[key]
        for place in range(len(key[1])):
            if place == len(chosen):
                chosen.append(left.pop(self._choose(len(left), where)))
            yield chosen[place]
            if len(members_of) != len(key[1]):
                raise RuntimeError("Set changed size during iteration")

    def _choose(self, count: int, where: str) -> int:
        if count == 1:
            return 0
        made = len(self.choices)
        self.choices.append((count, where))
        return self.given[made] % count if made < len(self.given) else 0


_order: ContextVar[_Order | None] = ContextVar("order", default=None)


def each_order(work: Callable[[], T]) -> Iterator[tuple[T, str]]:
    """The work's result in each order of the sets that it goes through, with the place in the code
    at which that order last differs from the first. Those that differ least come first."""
    waiting: deque[tuple[tuple[int, ...], str]] = deque([((), "")])
    while waiting:
        given, differs_at = waiting.popleft()
        before = _order.set(order := _Order(given))
        try:
            result = work()
        finally:
            _order.reset(before)
        yield result, differs_at
        for made in range(len(given), len(order.choices)):
            count, where = order.choices[made]
            so_far = given + (0,) * (made - len(given))
            if len(waiting) <= MOST_ORDERS:
                waiting += (((*so_far, choice), where) for choice in range(1, count))


def _in_the_chosen_order(members_of: Any) -> Iterator[Any]:
    caller = sys._getframe(2)
    where = f"{caller.f_code.co_qualname}, line {caller.f_lineno}"
    return (_order.get() or _Order()).going_through(members_of, where)


class _LikeItsBase(type):
    """A watched class takes the place of the name `set`, so `isinstance` must accept any set."""

    def __instancecheck__(cls, thing: object) -> bool:
        return isinstance(thing, cls.__base__ or object)


class WatchedSet(set[Any], metaclass=_LikeItsBase):
    """It stands in for `set`."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        return _in_the_chosen_order(self)

    def pop(self) -> Any:
        for member in _in_the_chosen_order(self):
            self.remove(member)
            return member
        return super().pop()


class WatchedFrozenset(frozenset[Any], metaclass=_LikeItsBase):
    """It stands in for `frozenset`."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        return _in_the_chosen_order(self)


WATCHED = (WatchedSet, WatchedFrozenset)


def members(of: Any) -> list[Any]:
    """Those of a watched set, with no choice made."""
    return list(set.__iter__(of) if type(of) is WatchedSet else frozenset.__iter__(of))


def watched(value: Any) -> Any:
    """A watched copy of a plain set. Anything else is given back as it is."""
    if type(value) is set:
        return WatchedSet(value)
    if type(value) is frozenset:
        return WatchedFrozenset(value)
    return value


def _giving_watched_sets(method: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: watched(method(*arguments))


_MAKE_SETS = ["copy", "union", "intersection", "difference", "symmetric_difference"]
_MAKE_SETS += [f"__{side}{name}__" for name in ("or", "and", "sub", "xor") for side in ("", "r")]
for _kind, _base in zip(WATCHED, (set, frozenset), strict=True):
    _kind.__name__ = _base.__name__  # for messages
    for _name in _MAKE_SETS:
        setattr(_kind, _name, _giving_watched_sets(getattr(_base, _name)))

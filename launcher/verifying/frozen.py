"""Turns a node's memory, or a message, into a value that can be compared and thawed again.

The value is a pickle. Its *exact* form keeps all that code can observe: the order of each dict,
which names share an object, and which objects are the protocol's own constants. Its *loose* form
leaves out the first two, and serves a short cut that short_cuts.py audits.

A thing that must not be copied, such as a class or a sentinel, stands in the pickle as a *token*,
which is its place in a list. So does a text, as equal texts are one object only by accident.
"""

import io
import pickle
import random
import sys
from collections import defaultdict
from collections.abc import Callable, Hashable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from nfp_emulate.launcher.verifying import set_orders
from nfp_emulate.launcher.verifying.serials import Frozen, Serial, code_of, renumbered
from nfp_emulate.launcher.verifying.stops import Refusal
from nfp_emulate.launcher.verifying.surroundings import Surroundings

_WRITTEN_AS_THEY_ARE = {float, bool, type(None)}
_COPYING_METHODS = ("__getstate__", "__setstate__", "__reduce__", "__reduce_ex__")


class Freezer:
    """Two values get one shape if they pickle alike."""

    def __init__(self, surroundings: Surroundings, *, finds_serials: bool) -> None:
        self.surroundings = surroundings
        self.finds_serials = finds_serials
        self.things: list[object] = []  # by token
        self.tokens_by_id: dict[int, int] = {}
        self._tokens_by_name: dict[Hashable, int] = {}
        self._alive: dict[int, object] = {}  # so that no other object gets one of those ids
        self._shapes: dict[bytes, int] = {}
        self._pickles: list[bytes] = []
        # In the next three, a `Frozen` has places in another's codes instead of codes.
        self._first_met: dict[bytes, Frozen] = {}  # by loose form
        self._first_like: dict[int, Frozen] = {}  # by exact shape: the first with its loose form
        self._others_like: dict[int, list[Frozen]] = defaultdict(list)  # the other way round
        for constant in surroundings.constants:
            self.share(constant)

    def share(self, thing: object, name: Hashable = None) -> int:
        """Have it referred to from now on. It takes the place of any earlier thing of that name."""
        token = self.token_named(name or id(thing), thing)
        self.things[token] = thing
        self.tokens_by_id[id(thing)] = token
        self._alive[id(thing)] = thing
        return token

    def token_named(self, name: Hashable, thing: object) -> int:
        """The token of the first thing that had this name."""
        token = self._tokens_by_name.setdefault(name, len(self.things))
        if token == len(self.things):
            self.things.append(thing)
        return token

    def the_one(self, value: Hashable) -> object:
        """The first value that was equal to this one. It is referred to, and never copied."""
        first = self.things[self.token_named(value, value)]
        self.share(first, value)
        return first

    def freeze(self, value: object, *, loosely: bool) -> Frozen:
        """Raises for what cannot be copied. `loosely`, it gives the first value that was met with
        the same loose form."""
        pickled, codes = _Writer(self, loosely=False).written(value)
        exact = Frozen(self._shapes.setdefault(pickled, len(self._pickles)), codes)
        if exact.shape == len(self._pickles):
            self._pickles.append(pickled)
        if not loosely:
            return exact
        if exact.shape not in self._first_like:
            self._find_first_like(value, exact)
        return renumbered(self._first_like[exact.shape], codes.__getitem__)

    def _find_first_like(self, value: object, exact: Frozen) -> None:
        try:
            loose, loose_codes = _Writer(self, loosely=True).written(value)
        except (ValueError, RecursionError):  # it has a cycle, and so no loose form
            loose, loose_codes = b"exact" + self._pickles[exact.shape], exact.codes
        with_places = self._first_met.setdefault(loose, renumbered(exact, loose_codes.index))
        first = renumbered(with_places, loose_codes.__getitem__)
        self._first_like[exact.shape] = renumbered(first, exact.codes.index)
        if first != exact:
            self._others_like[first.shape].append(renumbered(exact, first.codes.index))

    def others_like(self, value: Frozen) -> list[Frozen]:
        """The other exact values for which this one has stood."""
        others = self._others_like.get(value.shape, ())
        return [renumbered(other, value.codes.__getitem__) for other in others]

    def freeze_node(self, node: object, saved: object, *, loosely: bool) -> Frozen:
        """As `freeze`, but a refusal names the node's attribute that is at fault."""
        try:
            return self.freeze(saved, loosely=loosely)
        except Exception as error:
            culprit, before = type(node).__name__, []
            for name, value in vars(node).items():
                before.append(value)
                if not self._can_freeze(before):
                    culprit += f".{name}"
                    break
            raise Refusal(f"{culprit} cannot be copied ({error})") from None

    def _can_freeze(self, value: object) -> bool:
        try:
            self.freeze(value, loosely=False)
        except Exception:
            return False
        return True

    def thaw(self, frozen: Frozen, serial_for: Callable[[int], object]) -> Any:
        """A new copy of the value. `serial_for` is given each serial's code."""
        reader = _Reader(io.BytesIO(self._pickles[frozen.shape]))
        reader.things = self.things
        reader.serials = [serial_for(code) for code in frozen.codes]
        return reader.load()


class _Writer(pickle.Pickler):
    """It writes one value."""

    def __init__(self, freezer: Freezer, *, loosely: bool) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self.fast = loosely  # pickle then writes a shared object again each time that it is met
        self._freezer = freezer
        self._codes: list[int] = []
        self._stand_ins: dict[int, tuple[object, object]] = {}  # by id: a set, and its stand-in
        self._arrays: dict[int, object] = {}  # by the id of what holds their data

    def written(self, value: object) -> tuple[bytes, tuple[int, ...]]:
        """The pickle, and the codes of its serials in the order in which it first has them."""
        self.dump(value)
        return self._file.getvalue(), tuple(self._codes)

    def persistent_id(self, thing: Any) -> object:
        """What is written in place of a thing, if anything is. A serial gets a number below 0."""
        kind, freezer = type(thing), self._freezer
        if kind in _WRITTEN_AS_THEY_ARE:
            return None
        if kind is int or kind is Serial:
            code = code_of(thing) if freezer.finds_serials else None
            return None if code is None else -1 - self._place_of(code)
        if (token := freezer.tokens_by_id.get(id(thing))) is not None:
            return token
        if kind is str or kind is bytes:
            return freezer.token_named(thing, thing)
        if kind is dict and self.fast and all(type(key) is str for key in thing):
            return [(key, thing[key]) for key in sorted(thing)]
        if kind is set or kind is frozenset:
            return self._stand_ins.setdefault(id(thing), (thing, set_orders.watched(thing)))[1]
        if kind is FunctionType and "<locals>" in thing.__qualname__:
            return None  # a handler made it
        if isinstance(thing, type | FunctionType | CodeType | ModuleType):
            return freezer.share(thing)
        return None

    def _place_of(self, code: int) -> int:
        if code not in self._codes:
            self._codes.append(code)
        return self._codes.index(code)

    def reducer_override(self, thing: Any) -> Any:
        """How to make a thing again, where pickle would get that wrong or does not know."""
        kind = type(thing)
        if kind in set_orders.WATCHED:
            return kind, (sorted(set_orders.members(thing), key=self._place_in_a_set),)
        if kind is random.Random:  # its state is long, so that gets a token
            return _generator, (self._freezer.the_one(thing.getstate()),)
        if kind is MethodType:
            return MethodType, (thing.__func__, thing.__self__)
        if kind is CellType:
            return CellType, (thing.cell_contents,)
        if kind is FunctionType:
            self._freezer.share(thing.__globals__)
            parts = (thing.__code__, thing.__globals__, None, thing.__defaults__, thing.__closure__)
            return _function, (parts, thing.__kwdefaults__, vars(thing))
        self._refuse_a_poor_copy(thing)
        return NotImplemented

    def _place_in_a_set(self, member: object) -> bytes:
        return _Writer(self._freezer, loosely=True).written(member)[0]

    def _refuse_a_poor_copy(self, thing: Any) -> None:
        kind = type(thing)
        for name in _COPYING_METHODS:
            if getattr(kind, name, None) in self._freezer.surroundings.functions:
                raise TypeError(f"{kind.__name__} has a {name}, which may leave something out")
        if isinstance(thing, set | frozenset):
            raise TypeError(f"{kind.__name__} is a set whose order the search cannot choose")
        if kind.__name__.startswith(("dict_", "set_", "odict_")):
            raise TypeError(f"a {kind.__name__} would no longer follow what it goes through")
        if "numpy" in sys.modules and isinstance(thing, sys.modules["numpy"].ndarray):
            holder = thing if thing.base is None else thing.base
            is_a_constant = id(holder) in self._freezer.tokens_by_id
            if is_a_constant or self._arrays.setdefault(id(holder), thing) is not thing:
                raise TypeError("it shares its data with another array")


class _Reader(pickle.Unpickler):
    things: list[object]
    serials: list[object]

    def persistent_load(self, token: Any) -> object:
        if type(token) is not int:
            return token  # a set's stand-in
        if token < 0:
            return self.serials[-1 - token]
        return self.things[token]


def _generator(state: tuple[Any, ...]) -> random.Random:
    made = random.Random(0)
    made.setstate(state)
    return made


def _function(parts: Any, keyword_defaults: Any, attributes: dict[str, Any]) -> FunctionType:
    made = FunctionType(*parts)
    made.__kwdefaults__, made.__dict__ = keyword_defaults, attributes
    return made

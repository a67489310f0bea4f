"""Copies an Enum whole, for a snapshot.

cloudpickle makes each member again from its name and value alone, before the class has its methods.
That loses every alias, and every attribute that the Enum's own `__init__` or `__new__` gave to a
member. Here the members are made without running any of the user's code, and then filled in.
"""

from collections.abc import Callable
from typing import Any

_SET_BY_ENUM = ("_value_", "_name_", "_sort_order_", "_inverted_", "__objclass__")


def own_attributes(kind: Any) -> dict[str, dict[str, object]]:
    """By member, the attributes that the user's code has given it."""
    return {
        name: {key: value for key, value in vars(member).items() if key not in _SET_BY_ENUM}
        for name, member in kind.__members__.items()
    }


def reduce_enum(kind: Any, reduced: tuple[Any, ...]) -> tuple[Any, ...]:
    """Mends what cloudpickle's reducer gave for the class."""
    _, _, (attributes, slots), _, _, set_state = reduced
    members = kind.__members__
    made_from = {name: (member._value_, _contents(member)) for name, member in members.items()}
    attributes = {name: value for name, value in attributes.items() if name not in members}
    attributes["__qualname__"] = kind.__qualname__
    state = (set_state, (attributes, slots), own_attributes(kind))
    given = (type(kind), kind.__name__, kind.__bases__, kind._member_type_, made_from)
    return _make, given, state, None, None, _fill


def _contents(member: Any) -> tuple[object, ...]:
    """A member of `Colour(str, Enum)` is a str too. These are the arguments that make that str."""
    mixin = member._member_type_
    if hasattr(mixin, "__getnewargs__"):
        return tuple(mixin.__getnewargs__(member))
    # A plain class keeps all in its attributes, which are filled in later.
    return () if mixin.__new__ is object.__new__ else (member._value_,)


def _make(
    metaclass: Any, name: str, bases: tuple[type, ...], mixin: Any, members: dict[str, Any]
) -> Any:
    waiting = iter(members.values())

    def new(kind: type, *_: object) -> Any:
        value, contents = next(waiting)
        member = mixin.__new__(kind, *contents)
        if isinstance(member, list | dict | set):  # these start empty
            mixin.__init__(member, *contents)
        member._value_ = value
        return member

    namespace = metaclass.__prepare__(name, bases)
    namespace["__new__"], namespace["__init__"] = new, lambda *_: None
    for number, member in enumerate(members):
        namespace[member] = number  # `new` puts the true value in its place
    kind = metaclass.__new__(metaclass, name, bases, namespace)
    del kind.__init__, kind.__new_member__
    return kind


def _fill(kind: Any, state: tuple[Callable[..., object], object, dict[str, Any]]) -> None:
    set_state, of_class, of_members = state
    set_state(kind, of_class)
    for name, attributes in of_members.items():
        vars(kind[name]).update(attributes)

"""Has the names that the node interface gained after 1.0.0 give way to a protocol's own.

It exists only for protocols that were written for earlier releases.
"""

import contextlib
import copy
from types import FunctionType
from typing import Any

# The attribute in which a node has the names that must not exist on it.
LEFT_UNDEFINED = "_left_undefined"

# Each name, with the flag that came in the same release. A class that sets the flag was written
# with the name in mind. The last came with no flag, and no name will follow it.
LATER_NAMES: dict[str, str | None] = {
    "detects_within_ms": "keeps_up",
    "maximal": "keeps_up",
    "keeps_up": "keeps_up",
    "keeping_up": "keeps_up",
    "heard": "keeps_up",
    "on_link": "keeps_up",
    "position": "hears_nfps",
    "hears_nfps": "hears_nfps",
    "fly_to": "hears_nfps",
    "platform": None,
}


class Later:
    """The default of one of those names.

    A plain class attribute would hide an older protocol's own. This one gives way to a mixin that
    comes after our class among the bases, and to code that counts on the name's absence, which
    host/older_protocols.py finds.
    """

    def __init__(self, owner: type[Any], name: str) -> None:
        self._owner = owner
        self._name = name
        self._default = vars(owner)[name]

    def __get__(self, node: object, kind: type) -> Any:
        name, default = self._name, self._default
        if node is None:
            return default
        with contextlib.suppress(AttributeError):
            return getattr(super(self._owner, node), name)
        if name in getattr(node, LEFT_UNDEFINED):
            raise AttributeError(f"{kind.__name__!r} object has no attribute {name!r}")
        if isinstance(default, FunctionType | property):
            return default.__get__(node)
        # Each node keeps a copy, which it may change, and which Python finds first from now on.
        value = copy.copy(default)
        object.__setattr__(node, name, value)
        return value


def make_later_names_give_way(node_class: type, nfp_class: type) -> None:
    """Put a `Later` in the place of each of those names, in the interface's own classes."""
    setattr(node_class, LEFT_UNDEFINED, frozenset())
    for owner in (node_class, nfp_class):
        for name in LATER_NAMES.keys() & vars(owner).keys():
            setattr(owner, name, Later(owner, name))

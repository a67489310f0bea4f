"""The routing layer's one message.

An *advert* is a broadcast of its sender's whole state, so only the latest one matters. Healing gets
that to every neighbour. With no healing, the sender just repeats it.
"""

import math
from typing import Any, NamedTuple

ADVERT = "backhaul.route"


class Advert(NamedTuple):
    """The body leaves out the fields that have their defaults."""

    path: tuple[str, ...] = ()  # from the sender to its gateway. It is empty if there is no route
    sequence: int = 0  # that gateway's sequence number, as it came down this path
    loads: tuple[float, ...] = ()  # the Mbps that reach each node of the path, its own included
    capacity_mbps: float | None = None  # that gateway's, if it has a limit
    wants: tuple[str, ...] = ()  # the neighbours that it asks to be its uplink
    serves: tuple[str, ...] = ()  # the neighbours whose uplink it holds, or is ready to
    asks: tuple[tuple[str, int], ...] = ()  # gateways, each with the sequence number that it needs

    @property
    def gateway(self) -> str:
        return self.path[-1]

    @property
    def limit_mbps(self) -> float:
        """The most that its gateway takes."""
        return math.inf if self.capacity_mbps is None else self.capacity_mbps

    @property
    def hops(self) -> int:
        return len(self.path) - 1

    @property
    def uplink(self) -> str | None:
        return self.path[1] if len(self.path) > 1 else None

    def body(self) -> dict[str, Any]:
        defaults = self._field_defaults
        return {key: value for key, value in self._asdict().items() if value != defaults[key]}

    @classmethod
    def from_body(cls, body: dict[str, Any]) -> "Advert":
        """A message's body has lists where this has tuples."""
        return cls(**{key: _as_tuples(value) for key, value in body.items()})


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value

"""The layer's two messages, which are all that a pilot knows of the world.

Each SC broadcasts its *site*: its position, its demand, and which NFP serves it. Each drone
broadcasts its *course*, which has its position, its goal, and the sites that it hears. So a drone
knows the drones within its range, the SCs that those hear, and nothing else.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from nfp_emulate.agents.interface import Point
from nfp_emulate.link import Demand

SITE, COURSE = KINDS = ("cover.site", "cover.course")
_SITE_DRIFT_M = 25  # an SC that moves tells its site again after this far


class Site(NamedTuple):
    """What an SC says of itself."""

    at: Point
    demand: Demand
    nfp: str | None

    @classmethod
    def from_body(cls, body: dict[str, Any]) -> "Site":
        return cls(tuple(body["at"]), Demand(*body["demand"]), body["nfp"])


class Sighting(NamedTuple):
    """One SC, as one drone hears it. Of the rate and the bandwidth, one may follow the SINR."""

    x_m: float
    y_m: float
    height_m: float
    rate_mbps: float | None
    bandwidth_mhz: float | None
    nfp: str | None  # which serves it
    sinr_db: float
    excess_db: float = 0.0  # by how much that is above what the drone's nominal model predicts


class Course(NamedTuple):
    """Where a drone is and where it is going, what it can carry, and the SCs that it hears."""

    at: Point
    goal: Point  # the same as `at`, if it is not flying
    links: int
    bandwidth_mhz: float
    power_w: float
    channel: int
    scs: dict[str, Sighting]

    @classmethod
    def from_body(cls, body: dict[str, Any]) -> "Course":
        """A message's body has lists where this has tuples."""
        scs = {sc: Sighting(*figures) for sc, figures in body["scs"].items()}
        return cls(**{**body, "at": tuple(body["at"]), "goal": tuple(body["goal"]), "scs": scs})


class Craft(Protocol):
    """The runtime, as this layer sees it."""

    now: int
    position: Point | None

    def announce(self, kind: str, body: dict[str, Any]) -> None:
        """Broadcast one of the layer's own messages."""

    def fly_to(self, goal: Point) -> None:
        """Set off for this point."""


class Layer:
    """What the runtime calls. Times are ticks of the node's own clock."""

    due: int | None = None
    """When it next needs a step, if no input comes before."""

    def take(self, sender: str, kind: str, body: bytes) -> None:
        """One of the layer's messages has arrived."""

    def measure(self, peer: str, sinr_db: float, mbps: float | None, mhz: float | None) -> None:
        """The radio has a new measurement of a pair, with that pair's own demand if it has one."""

    def lose(self, peer: str) -> None:
        """A neighbour is gone."""

    def step(self) -> None:
        """Called in every step of the node, after its input."""


class SiteTeller(Layer):
    """The SC's half, which only talks."""

    def __init__(self, craft: Craft, state: Callable[[], tuple[Demand, str | None]]) -> None:
        """`state` gives the SC's demand and its NFP."""
        self._craft = craft
        self._state = state
        self._told: Site | None = None

    def step(self) -> None:
        at, told = self._craft.position, self._told
        assert at
        if told and math.dist(told.at, at) <= _SITE_DRIFT_M:
            at = told.at
        else:
            at = (round(at[0]), round(at[1]), round(at[2]))  # whole numbers take fewer bytes
        if (site := Site(at, *self._state())) != told:
            self._told = site
            self._craft.announce(SITE, site._asdict())

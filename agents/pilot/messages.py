"""The layer's messages, from which a pilot knows the world.

Each SC broadcasts its *site*: its position, its demand, and which NFP serves it. Each drone
broadcasts its *course*, which has its position, its goal, and the sites that it hears. So a drone
knows the drones within its range, the SCs that those hear, and nothing else. A drone that
leaves its station broadcasts an empty course.

Where there is a backhaul, each gateway broadcasts its position, and each drone passes on that of
the gateway to which its route leads.
"""

import math
from typing import Any, NamedTuple

from nfp_emulate.agents.interface import Message, Point
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.link import Demand

SITE, COURSE, GATEWAY = "cover.site", "cover.course", "cover.gateway"
RESERVED = dict.fromkeys((SITE, COURSE, GATEWAY), "for the pilot")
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


class IgnoringPilots(Layer):
    """A node that does not fly hears these messages too, and keeps them from its protocol."""

    reserved = RESERVED

    def deliver(self, message: Message) -> None:
        if message.kind not in RESERVED:
            self.above.deliver(message)


class SiteTeller(IgnoringPilots):
    """The SC's half, which only talks."""

    reads_position = True

    def __init__(self, host: Host, demand: Demand) -> None:
        self._host = host
        self._demand = demand
        self._nfp: str | None = None
        self._told: Site | None = None

    def set_demand(self, demand: Demand) -> None:
        self._demand = demand
        self.above.set_demand(demand)

    def step(self) -> Links | None:
        links = self.above.step()
        if links is not None:
            self._nfp = next(iter(links), None)
        site = Site(self._place_to_tell(), self._demand, self._nfp)
        if site != self._told:
            self._told = site
            self._host.send(None, SITE, site._asdict())
        return links

    def _place_to_tell(self) -> Point:
        at = self._host.position
        assert at
        if self._told and math.dist(self._told.at, at) <= _SITE_DRIFT_M:
            return self._told.at
        return (round(at[0]), round(at[1]), round(at[2]))  # whole numbers take fewer bytes


class GatewayTeller(Layer):
    """The gateway's part, which says where it is."""

    reads_position = True

    def __init__(self, host: Host) -> None:
        self._host = host
        self._told: Point | None = None

    def step(self) -> Links | None:
        if self._host.position != self._told:
            self._told = self._host.position
            self._host.send(None, GATEWAY, {"at": self._told})
        return self.above.step()

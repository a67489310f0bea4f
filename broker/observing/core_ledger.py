"""The ledger's account of the backhaul: which uplinks the nodes hold, and what those carry."""

from collections.abc import Collection, Container

from msgspec.structs import astuple

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.flows import Held, Uplink, flows_of
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.link import Link
from nfp_emulate.log import BackhaulLine, UplinkLine
from nfp_emulate.wire import milliseconds


class CoreLedger:
    """It also keeps the network's `off_core` up to date, as the controller's frames go by that."""

    def __init__(self, network: Network, faults: FaultSchedule, log: Log) -> None:
        self._network = network
        self._faults = faults
        self._log = log
        self.held: dict[str, Held] = {}
        self.uplinks: dict[str, Uplink] = {}
        self.world_changed()

    def world_changed(self) -> None:
        """By a fault or a step of flight."""
        self.mesh: Mesh = self._network.mesh(self._faults.carries)

    def record(self, tick: int, node: str, held: Held) -> None:
        self.held[node] = held
        self._log.write(UplinkLine(milliseconds(tick), node, held.uplink, list(held.serves)))

    def deliver(self, tick: int, links: Collection[Link]) -> dict[str, Link]:
        """From the working links to those whose traffic arrives, each at the rate that does."""
        before = self.uplinks
        self.uplinks, delivered = flows_of(self.mesh, self.held, links)
        for nfp in self._network.capacities:
            if (uplink := self.uplinks.get(nfp)) != before.get(nfp):
                figures = astuple(uplink) if uplink else (nfp, None, None, None, 0.0, 0.0)
                self._log.write(BackhaulLine(milliseconds(tick), *figures))
        off_core = frozenset(self._network.capacities.keys() - self.routed())
        if off_core != self._network.off_core:
            self._network.off_core = off_core
        return delivered

    def routed(self) -> set[str]:
        """The NFPs that have a working route."""
        return {nfp for nfp, uplink in self.uplinks.items() if uplink.gateway}

    def is_unmended(self, running: Container[str]) -> bool:
        """Whether a running drone lacks a route that it could have, or holds an uplink in vain."""
        routed, reachable = self.routed(), self.mesh.reachable()
        for nfp in self.mesh.neighbours:
            holds_one = nfp in self.held and self.held[nfp].uplink is not None
            if nfp in running and nfp not in routed and (holds_one or nfp in reachable):
                return True
        return False

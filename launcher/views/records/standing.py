"""The network as it truly stands after each line of the log."""

from typing import TYPE_CHECKING

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.backhaul import Backhaul
from nfp_emulate.link import CONTROLLER, Capacity, Link

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City


class Standing:
    """Takes the log's lines in order."""

    def __init__(self, city: "City | None" = None) -> None:
        self.city = city
        self._has_depots = False
        self.positions: dict[str, tuple[float, float, float]] = {}
        self.capacities: dict[str, Capacity] = {}
        self.radio: dict[str, dict[str, tuple[float, float, float]]] = {}
        self.has_flown: set[str] = set()
        self.duties: dict[str, schema.DutyLine] = {}
        self.charges: dict[str, float] = {}
        self.books: dict[str, dict[str, float]] = {}
        self.working: dict[str, schema.AssociationLine] = {}
        self.down: dict[str, schema.StateLine] = {}
        """The nodes that are dead or paused, or have yet to join."""
        self.restarted_ms: dict[str, float] = {}
        self.given_up_ms: dict[str, dict[str, float]] = {}
        self.faults: dict[int, schema.FaultLine] = {}
        """Those in force."""
        self.backhaul = Backhaul(self.positions)

    def take(self, line: schema.Line) -> None:
        self.backhaul.take(line)
        match line:
            case schema.StartLine():
                self._has_depots = bool(line.depots)
            case schema.NodeLine():
                self.positions[line.node] = (line.x_m or 0.0, line.y_m or 0.0, line.height_m or 0.0)
                if line.role == "nfp":
                    self.capacities[line.node] = Capacity(
                        line.links or 0, line.bandwidth_mhz or 0.0
                    )
            case schema.RadioLine():
                self.radio[line.nfp] = line.links
            case schema.FlightLine():
                self.positions.update(line.positions)
                self.has_flown.update(line.positions)
            case schema.DutyLine():
                self.duties[line.node] = line
            case schema.ChargeLine():
                self.charges.update(line.charges)
            case schema.HoldsLine():
                self.books[line.node] = line.peers
            case schema.AssociationLine(nfp=None):
                self.working.pop(line.sc, None)
            case schema.AssociationLine():
                self.working[line.sc] = line
            case schema.PeerLine(heard=True):
                self.given_up_ms.get(line.node, {}).pop(line.peer, None)
            case schema.PeerLine():
                self.given_up_ms.setdefault(line.node, {})[line.peer] = line.t_ms
            case schema.StateLine():
                self._change_state(line)
            case schema.FaultLine(edge="end"):
                self.faults.pop(line.fault, None)
            case schema.FaultLine():
                self._start_fault(line)

    def is_dead(self, node: str) -> bool:
        return node in self.down and self.down[node].state in ("dead", "absent")

    def is_off_station(self, node: str) -> bool:
        """Whether it is an NFP that neither serves nor relays, as it holds no station."""
        if not (self._has_depots and node in self.capacities):
            return False
        return node not in self.duties or self.duties[node].duty != "on-station"

    def is_absent(self, node: str) -> bool:
        """Whether the checks and the optimum leave it out."""
        return self.is_dead(node) or self.is_off_station(node)

    def link(self, nfp: str, sc: str) -> Link | None:
        measured = self.radio.get(nfp, {}).get(sc)
        return measured and Link(nfp, sc, *measured)

    def asked_mbps(self, sc: str) -> float | None:
        """The rate of a served SC's own link. Over a backhaul, less than that may arrive."""
        working = self.working.get(sc)
        link = self.link(working.nfp, sc) if working and working.nfp else None
        return link.rate_mbps if link else None

    def sees(self, a: str, b: str) -> bool:
        """Whether no building stands between them."""
        return not (self.city and self.city.hidden_among([(a, b)], self.positions))

    def are_out_of_reach(self, a: str, b: str) -> bool:
        """Whether both are there, and only the radio keeps them from hearing each other."""
        if self.is_absent(a) or self.is_absent(b) or CONTROLLER in (a, b):
            return False
        if all(node in self.capacities or node in self.backhaul.gateways for node in (a, b)):
            return (
                bool(self.backhaul.gateways)
                and self.backhaul.distance_m(a, b) > self.backhaul.range_m
            )
        return not (self.link(a, b) or self.link(b, a))

    def partition_between(self, a: str, b: str) -> schema.FaultLine | None:
        partitions = (fault for fault in self.faults.values() if fault.kind == "partition")
        return next((cut for cut in partitions if (a in cut.nodes) != (b in cut.nodes)), None)

    def _change_state(self, line: schema.StateLine) -> None:
        if self.is_dead(line.node) and line.boot:
            self.restarted_ms[line.node] = line.t_ms
        self.down.pop(line.node, None)
        if line.state != "running":
            self.down[line.node] = line
        if line.state == "dead":
            self.duties.pop(line.node, None)
            self.books.pop(line.node, None)
            self.given_up_ms.pop(line.node, None)

    def _start_fault(self, fault: schema.FaultLine) -> None:
        self.faults[fault.fault] = fault
        if fault.kind == "move" and fault.node in self.positions:
            height_m = self.positions[fault.node][2] if fault.height_m is None else fault.height_m
            self.positions[fault.node] = (fault.x_m or 0.0, fault.y_m or 0.0, height_m)
            self.has_flown.discard(fault.node)
        if fault.kind == "degrade" and fault.node in self.capacities:
            old = self.capacities[fault.node]
            self.capacities[fault.node] = old.changed(fault.links, fault.bandwidth_mhz)

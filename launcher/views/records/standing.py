"""The network as it truly stands after each line of the log."""

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.backhaul import Backhaul
from nfp_emulate.link import Capacity, Link


class Standing:
    """Takes the log's lines in order."""

    def __init__(self) -> None:
        self.capacities: dict[str, Capacity] = {}
        self.radio: dict[str, dict[str, tuple[float, float, float]]] = {}
        self.flown_to: dict[str, tuple[float, float, float]] = {}
        self.books: dict[str, dict[str, float]] = {}
        self.working: dict[str, schema.AssociationLine] = {}
        self.down: dict[str, schema.StateLine] = {}
        """The nodes that are dead or paused, or have yet to join."""
        self.restarted_ms: dict[str, float] = {}
        self.given_up_ms: dict[str, dict[str, float]] = {}
        self.faults: dict[int, schema.FaultLine] = {}
        """Those in force."""
        self.backhaul = Backhaul()

    def take(self, line: schema.Line) -> None:
        self.backhaul.take(line)
        match line:
            case schema.NodeLine(role="nfp"):
                self.capacities[line.node] = Capacity(line.links or 0, line.bandwidth_mhz or 0.0)
            case schema.RadioLine():
                self.radio[line.nfp] = line.links
            case schema.FlightLine():
                self.flown_to.update(line.positions)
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

    def link(self, nfp: str, sc: str) -> Link | None:
        measured = self.radio.get(nfp, {}).get(sc)
        return measured and Link(nfp, sc, *measured)

    def asked_mbps(self, sc: str) -> float | None:
        """The rate of a served SC's own link. Over a backhaul, less than that may arrive."""
        working = self.working.get(sc)
        link = self.link(working.nfp, sc) if working and working.nfp else None
        return link.rate_mbps if link else None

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
            self.books.pop(line.node, None)
            self.given_up_ms.pop(line.node, None)

    def _start_fault(self, fault: schema.FaultLine) -> None:
        self.faults[fault.fault] = fault
        if fault.kind == "move":
            self.flown_to.pop(fault.node or "", None)
        if fault.kind == "degrade" and fault.node in self.capacities:
            old = self.capacities[fault.node]
            self.capacities[fault.node] = old.changed(fault.links, fault.bandwidth_mhz)

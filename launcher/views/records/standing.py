"""The network as it truly stands after each line of the log."""

from nfp_emulate.launcher.views.records import lines
from nfp_emulate.link import Capacity, Link


class Standing:
    def __init__(self) -> None:
        self.capacities: dict[str, Capacity] = {}
        self.radio: dict[str, dict[str, tuple[float, float, float]]] = {}
        self.books: dict[str, dict[str, float]] = {}
        self.working: dict[str, lines.Association] = {}
        self.down: dict[str, lines.State] = {}
        """The nodes that are dead or paused."""
        self.restarted_ms: dict[str, float] = {}
        self.given_up_ms: dict[str, dict[str, float]] = {}
        self.faults: dict[int, lines.Fault] = {}
        """Those in force."""

    def take(self, line: lines.Line) -> None:
        match line:
            case lines.Node(role="nfp"):
                self.capacities[line.node] = Capacity(line.links or 0, line.bandwidth_mhz or 0.0)
            case lines.Radio():
                self.radio[line.nfp] = line.links
            case lines.Holds():
                self.books[line.node] = line.peers
            case lines.Association(nfp=None):
                self.working.pop(line.sc, None)
            case lines.Association():
                self.working[line.sc] = line
            case lines.Peer(heard=True):
                self.given_up_ms.get(line.node, {}).pop(line.peer, None)
            case lines.Peer():
                self.given_up_ms.setdefault(line.node, {})[line.peer] = line.t_ms
            case lines.State():
                self._change_state(line)
            case lines.Fault(edge="end"):
                self.faults.pop(line.fault, None)
            case lines.Fault():
                self._start_fault(line)

    def is_dead(self, node: str) -> bool:
        return node in self.down and self.down[node].state == "dead"

    def link(self, nfp: str, sc: str) -> Link | None:
        measured = self.radio.get(nfp, {}).get(sc)
        return measured and Link(nfp, sc, *measured)

    def partition_between(self, a: str, b: str) -> lines.Fault | None:
        partitions = (fault for fault in self.faults.values() if fault.kind == "partition")
        return next((cut for cut in partitions if (a in cut.nodes) != (b in cut.nodes)), None)

    def _change_state(self, line: lines.State) -> None:
        if self.is_dead(line.node):
            self.restarted_ms[line.node] = line.t_ms
        self.down.pop(line.node, None)
        if line.state != "running":
            self.down[line.node] = line
        if line.state == "dead":
            self.books.pop(line.node, None)
            self.given_up_ms.pop(line.node, None)

    def _start_fault(self, fault: lines.Fault) -> None:
        self.faults[fault.fault] = fault
        if fault.kind == "degrade" and fault.node in self.capacities:
            old = self.capacities[fault.node]
            self.capacities[fault.node] = Capacity(
                old.links if fault.links is None else fault.links,
                old.bandwidth_mhz if fault.bandwidth_mhz is None else fault.bandwidth_mhz,
            )

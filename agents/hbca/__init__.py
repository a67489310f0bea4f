"""The Hungarian-based centralised algorithm (the paper's section V-A), by messages.

SCs report to NFPs, which pass the reports to the controller. It solves, and sends each NFP the
SCs that it should serve. An NFP then takes them on with SMBDA's request and accept, which keeps
both ends safe while a newer assignment is still on its way to one of them.

While `keeping_up`, links change all the time. An NFP passes them on at once only if the change
is large or bears on whom it can serve, and otherwise within a second.
"""

from collections.abc import Iterable

from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.link import Capacity, fits
from nfp_emulate.protocol import CONTROLLER, Controller, Link, Message, Newest

_REFRESH_MS = 1000
_LARGE_CHANGE = 0.25  # of a link's rate


class HbcaSc(SmbdaSc):
    """Reports what it hears, and accepts the NFP that asks."""


class HbcaNfp(SmbdaNfp):
    """Passes reports on to the controller, and requests the SCs that it is assigned."""

    ends_as = "hbca"

    def __init__(self) -> None:
        super().__init__()
        self.assigned: list[str] = []  # kept when the controller falls silent
        self.passed_on: tuple[Capacity, dict[str, Link]] | None = None
        self.gathering = self.refreshing = False
        self.newest = Newest()

    def on_message(self, message: Message) -> None:
        if message.sender != CONTROLLER:
            super().on_message(message)
        elif message.kind == "hello":
            self.passed_on = None
        elif self.newest.admits(message):
            self.assigned = message.body["scs"]
            self.stale = True

    def candidates(self) -> Iterable[Link]:
        return [self.reported[sc] for sc in self.assigned if sc in self.reported]

    def decide(self) -> None:
        if (self.stale or self.passed_on is None) and not self.gathering:
            self.gathering = True
            self.set_timer("gather", self.settings["gather_ms"])
        super().decide()

    def on_timer(self, name: str) -> None:
        self.gathering &= name != "gather"
        self.refreshing &= name != "refresh"
        links = dict(self.reported)
        if self.keeping_up:
            links = {sc: link for sc, link in links.items() if link.sinr_db >= self.sinr_min_db}
        known = (Capacity(self.links, self.bandwidth_mhz), links)
        if known == self.passed_on:
            return
        if self.keeping_up and name == "gather" and not self.matters(*known):
            if not self.refreshing:
                self.refreshing = True
                self.set_timer("refresh", _REFRESH_MS)
            return
        self.passed_on = known
        scs = {sc: link[2:] for sc, link in links.items()}
        self.send(
            CONTROLLER, "forward", links=self.links, bandwidth_mhz=self.bandwidth_mhz, scs=scs
        )

    def matters(self, capacity: Capacity, links: dict[str, Link]) -> bool:
        """Whether the controller should have these at once, given what it has."""
        if not self.passed_on or self.gist(capacity, links) != self.gist(*self.passed_on):
            return True
        before = self.passed_on[1]
        changes = (links[sc].rate_mbps / before[sc].rate_mbps for sc in before if sc in links)
        return any(abs(change - 1) > _LARGE_CHANGE for change in changes)

    def gist(self, capacity: Capacity, links: dict[str, Link]) -> object:
        """Which SCs it could serve at all, which of its assignment, and which besides."""
        served = self.fit(links[sc] for sc in self.assigned if sc in links)
        needs = [link.bandwidth_mhz for link in served.values()]
        return capacity, {
            sc: "served" if sc in served else capacity.holds([*needs, link.bandwidth_mhz])
            for sc, link in links.items()
            if fits([link.bandwidth_mhz], capacity.bandwidth_mhz)
        }


class HbcaController(Controller):
    """Solves for the whole network whenever what it knows changes."""

    heals = True

    def __init__(self) -> None:
        self.capacities: dict[str, Capacity] = {}
        self.reported: dict[str, list[Link]] = {}
        self.assigned: dict[str, list[str]] = {}
        self.gathering = False
        self.newest = Newest()

    def on_start(self) -> None:
        self.broadcast("hello")

    def on_message(self, message: Message) -> None:
        if message.kind == "forward" and self.newest.admits(message):
            nfp, body = message.sender, message.body
            self.capacities[nfp] = Capacity(body["links"], body["bandwidth_mhz"])
            self.reported[nfp] = [Link(nfp, sc, *link) for sc, link in body["scs"].items()]
            self.gather()

    def on_lost(self, peer: str) -> None:
        for table in (self.capacities, self.reported, self.assigned):
            table.pop(peer, None)
        self.gather()

    def gather(self) -> None:
        """Solve soon, so that news from several NFPs is taken together."""
        if not self.gathering:
            self.gathering = True
            self.set_timer("gather", self.settings["gather_ms"])

    def on_timer(self, name: str) -> None:
        # Loads scipy, which only the controller's process should pay for.
        from nfp_emulate.agents.hbca.solver import solve

        self.gathering = False
        links = [link for links in self.reported.values() for link in links]
        usable = [link for link in links if link.sinr_db >= self.sinr_min_db]
        assigned: dict[str, list[str]] = {nfp: [] for nfp in sorted(self.capacities)}
        for sc, link in sorted(solve(usable, self.capacities).items()):
            assigned[link.nfp].append(sc)
        for nfp, scs in assigned.items():
            if scs != self.assigned.get(nfp):
                self.send(nfp, "assign", scs=scs)
        self.assigned = assigned

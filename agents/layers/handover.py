"""Make before break, for any protocol that `keeps_up`.

The protocol decides who should be with whom, and says so in `associated`. Those are now only its
wishes, and may come and go as it haggles. This layer moves the real links after them. A node's
*books* are the links that it really holds, and those are what the observer sees:

    new NFP                     SC                     old NFP
    books the SC --- grant ---> switches --- left ---> drops the SC --- revoke ---> (SC)

An SC switches only to an NFP that has granted, so there is no gap, and it never holds two. An NFP
lets an SC that it no longer wants *linger*, as long as its link fits. For the first `grace` a
lingering SC even keeps a newcomer waiting, which gives it the time to find another NFP. After a few
more it is dropped in any case. So once wishes rest, the books are just what the protocol wants.

An NFP that keeps up also makes its own links from what its radio measures. For that, each SC
broadcasts its demand.
"""

from nfp_emulate.agents.interface import Message, Newest
from nfp_emulate.agents.layers.association import NfpAssociation, ScAssociation
from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.link import Capacity, Demand, Link, Measurement
from nfp_emulate.wire import NEVER

GRANT, REVOKE, LEFT, DEMAND = "grant", "revoke", "left", "demand"
_RESERVED = dict.fromkeys((GRANT, REVOKE, LEFT, DEMAND), "in a protocol that keeps_up")
_GRACES_TO_LINGER = 4  # so that an SC that waits at its new NFP outlasts that wait at its old one
_NO_DEMAND = Demand()


class NfpHandover(Layer):
    """The NFP's half. `grace` is in ticks of its own clock."""

    reserved = _RESERVED

    def __init__(self, host: Host, association: NfpAssociation, grace: int) -> None:
        self._host = host
        self._association = association
        self._node = association.node
        self._grace = grace
        self._demands: dict[str, Demand] = {}  # as each SC has told it
        self._heard: Links = {}
        self._held: Links = {}
        self._unwanted_since: dict[str, int] = {}
        self._left: set[str] = set()  # in this step
        self._node.heard = self._heard

    def measure(self, peer: str, measurement: Measurement) -> None:
        demand = self._demands.get(peer, _NO_DEMAND)
        if link := demand.link(self._node.id, peer, *measurement):
            self._heard[peer] = link
            self._association.prompt()
            self._node.on_link(link)

    def deliver(self, message: Message) -> None:
        if message.kind not in _RESERVED:
            self.above.deliver(message)
            return
        self._association.prompt(message.kind)
        if message.kind == DEMAND:
            self._demands[message.sender] = Demand(*message.body["demand"])
            self._host.measure_again(message.sender)
        else:
            self._left.add(message.sender)

    def lose(self, peer: str) -> None:
        for table in (self._heard, self._demands, self._held):
            table.pop(peer, None)
        self.above.lose(peer)

    def step(self) -> Links | None:
        now = self._host.now
        if self.due <= now:
            self._association.remind()
        if (wanted := self.above.step()) is None:
            return None
        held, unwanted_since = self._held, {}
        for sc in held:
            if sc not in wanted and sc not in self._left:
                unwanted_since[sc] = self._unwanted_since.get(sc, now)
        self._unwanted_since = unwanted_since
        self._left.clear()
        self._held = books = self._share_out(wanted, now)
        for sc in {**held, **books}:
            if (sc in held) != (sc in books):
                self._host.send(sc, GRANT if sc in books else REVOKE, {})
        self.due = self._next_end_of_a_wait(now)
        return books

    def _next_end_of_a_wait(self, now: int) -> int:
        """When the books may change with no input."""
        due = NEVER
        for sc, since in self._unwanted_since.items():
            for end in (since + self._grace, since + _GRACES_TO_LINGER * self._grace):
                if sc in self._held and now < end < due:
                    due = end
        return due

    def _share_out(self, wanted: Links, now: int) -> Links:
        """Four groups of SCs get the NFP's capacity, one after another."""

        def unwanted_for_under(wait: int) -> list[str]:
            lingering = self._unwanted_since.items()
            return [sc for sc, since in lingering if now < since + wait and sc not in books]

        # 1. Those that it holds and still wants.
        books = {sc: link for sc, link in wanted.items() if sc in self._held}
        # 2. Those that it no longer wants, but whose grace is not over.
        some_are_leaving = self._keep(books, unwanted_for_under(self._grace))
        # 3. The newcomers. Unless someone is leaving, they are taken without a check, so that a
        #    protocol which wants too many is caught by the checks and not covered up here.
        for sc, link in wanted.items():
            if sc not in books and (not some_are_leaving or self._fits(books, link)):
                books[sc] = link
        # 4. Those whose grace is over, for as long as they may linger.
        self._keep(books, unwanted_for_under(_GRACES_TO_LINGER * self._grace))
        return books

    def _keep(self, books: Links, lingering: list[str]) -> bool:
        """Add those whose links still work and fit. True if there is any."""
        before, node = len(books), self._node
        for sc in lingering:
            link = node.heard.get(sc, self._held[sc])
            if link.sinr_db >= node.sinr_min_db and self._fits(books, link):
                books[sc] = link
        return len(books) > before

    def _fits(self, books: Links, link: Link) -> bool:
        needs = (each.bandwidth_mhz for each in (*books.values(), link))
        return Capacity(self._node.links, self._node.bandwidth_mhz).holds(needs)


class ScHandover(Layer):
    """The SC's half. It books a link as it was when taken, as no check reads an SC's MHz."""

    reserved = _RESERVED

    def __init__(self, host: Host, association: ScAssociation, demand: Demand) -> None:
        self._host = host
        self._association = association
        self._first_demand = demand
        self._held: Links = {}
        self._granted: set[str] = set()
        self._newest = Newest()

    def start(self) -> None:
        if self._first_demand != _NO_DEMAND:
            self._host.send(None, DEMAND, {"demand": self._first_demand})
        self.above.start()

    def set_demand(self, demand: Demand) -> None:
        self._host.send(None, DEMAND, {"demand": demand})
        self.above.set_demand(demand)

    def deliver(self, message: Message) -> None:
        if message.kind not in _RESERVED:
            self.above.deliver(message)
            return
        self._association.prompt(message.kind)
        if not self._newest.admits(message):
            return
        if message.kind == GRANT:
            self._granted.add(message.sender)
        else:
            self._granted.discard(message.sender)

    def lose(self, peer: str) -> None:
        self._granted.discard(peer)
        self.above.lose(peer)

    def step(self) -> Links | None:
        if (wanted := self.above.step()) is None:
            return None
        held = {nfp: link for nfp, link in self._held.items() if nfp in self._granted}
        ready = {nfp: held.get(nfp, link) for nfp, link in wanted.items() if nfp in self._granted}
        self._held = ready or held
        for nfp in held:
            if nfp not in self._held:
                self._host.send(nfp, LEFT, {})
        return self._held

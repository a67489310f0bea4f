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
"""

from collections.abc import Callable

from nfp_emulate.agents.interface import Message, Newest, Nfp, Sc
from nfp_emulate.link import Capacity, Link

GRANT, REVOKE, LEFT = KINDS = ("grant", "revoke", "left")
_GRACES_TO_LINGER = 4  # so that an SC that waits at its new NFP outlasts that wait at its old one

Send = Callable[[str, str], object]  # to a neighbour, a kind


class NfpHandover:
    """The NFP's half. Times are ticks of its own clock."""

    def __init__(self, node: Nfp, send: Send, grace: int) -> None:
        self._node = node
        self._send = send
        self._grace = grace
        self._held: dict[str, Link] = {}
        self._unwanted_since: dict[str, int] = {}
        self._left: set[str] = set()  # in this step
        self.due: int | None = None
        """When the books may change with no input."""

    def take(self, message: Message) -> None:
        self._left.add(message.sender)

    def lose(self, peer: str) -> None:
        self._held.pop(peer, None)

    def books(self, now: int) -> dict[str, Link]:
        """The links that it holds from now on. Call it after each `decide`."""
        wanted, held = self._node.associated, self._held
        self._unwanted_since = since = {
            sc: self._unwanted_since.get(sc, now)
            for sc in held
            if sc not in wanted and sc not in self._left
        }
        self._left.clear()
        self._held = books = self._share_out(now)
        for sc in {**held, **books}:
            if (sc in held) != (sc in books):
                self._send(sc, GRANT if sc in books else REVOKE)
        waits = (self._grace, _GRACES_TO_LINGER * self._grace)
        ends = (since[sc] + wait for sc in since if sc in books for wait in waits)
        self.due = min((end for end in ends if end > now), default=None)
        return books

    def _share_out(self, now: int) -> dict[str, Link]:
        """Four groups of SCs get the NFP's capacity, one after another."""
        wanted = self._node.associated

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

    def _keep(self, books: dict[str, Link], lingering: list[str]) -> bool:
        """Add those whose links still work and fit. True if there is any."""
        before, node = len(books), self._node
        for sc in lingering:
            link = node.heard.get(sc, self._held[sc])
            if link.sinr_db >= node.sinr_min_db and self._fits(books, link):
                books[sc] = link
        return len(books) > before

    def _fits(self, books: dict[str, Link], link: Link) -> bool:
        needs = (each.bandwidth_mhz for each in (*books.values(), link))
        return Capacity(self._node.links, self._node.bandwidth_mhz).holds(needs)


class ScHandover:
    """The SC's half. It books a link as it was when taken, as no check reads an SC's MHz."""

    due = None

    def __init__(self, node: Sc, send: Send) -> None:
        self._node = node
        self._send = send
        self._held: dict[str, Link] = {}
        self._granted: set[str] = set()
        self._newest = Newest()

    def take(self, message: Message) -> None:
        if self._newest.admits(message):
            (self._granted.add if message.kind == GRANT else self._granted.discard)(message.sender)

    def lose(self, peer: str) -> None:
        self._granted.discard(peer)

    def books(self, now: int) -> dict[str, Link]:
        """Call it after each `decide`."""
        held = {nfp: link for nfp, link in self._held.items() if nfp in self._granted}
        wanted = self._node.associated.items()
        ready = {nfp: held.get(nfp, link) for nfp, link in wanted if nfp in self._granted}
        self._held = ready or held
        for nfp in held:
            if nfp not in self._held:
                self._send(nfp, LEFT)
        return self._held

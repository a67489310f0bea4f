"""What `max-sinr` and `random` share: an SC asks one NFP after another, which takes whoever fits.

Nobody is displaced for a better offer, so the outcome depends on who asks first. An NFP remembers
whom it turned away, and tells one as soon as there is room for it. So no SC is left beside room.
"""

from nfp_emulate.protocol import Link, Message, Newest, Nfp, Sc


class FirstComeNfp(Nfp):
    """Accepts each request that fits beside those that it has accepted."""

    heals = keeps_up = maximal = True

    def __init__(self) -> None:
        self.asking: dict[str, Link] = {}
        self.turned_away: dict[str, Link] = {}
        self.requests: dict[str, int] = {}  # the serial of each SC's latest
        self.newest = Newest()

    def on_start(self) -> None:
        self.broadcast("beacon")

    def on_message(self, message: Message) -> None:
        sc = message.sender
        if not self.newest.admits(message):
            return
        if message.kind == "request":
            self.requests[sc] = message.serial
            self.asking[sc] = self.heard.get(sc) or Link(self.id, sc, *message.body["link"])
        else:
            self.on_lost(sc)

    def on_link(self, link: Link) -> None:
        for table in (self.asking, self.turned_away, self.associated):
            if link.sc in table:
                table[link.sc] = link

    def on_lost(self, peer: str) -> None:
        for table in (self.asking, self.turned_away, self.associated):
            table.pop(peer, None)

    def has_room_for(self, link: Link) -> bool:
        """Beside all that it holds."""
        return len(self.fit([*self.associated.values(), link])) > len(self.associated)

    def decide(self) -> None:
        asking, self.asking = self.asking, {}
        held = {sc: asking.get(sc, link) for sc, link in self.associated.items()}
        self.associated = self.fit(held.values())  # its capacity, or their needs, may have changed
        for sc, link in (held | asking).items():
            self.turned_away.pop(sc, None)
            if sc not in held and self.has_room_for(link):
                self.associated[sc] = link
            if sc not in self.associated:
                self.turned_away[sc] = link
                self.send(sc, "reject", request=self.requests[sc])
            elif sc in asking:
                self.send(sc, "accept", request=self.requests[sc])
        for sc in [sc for sc, link in self.turned_away.items() if self.has_room_for(link)]:
            del self.turned_away[sc]
            self.send(sc, "room", request=self.requests[sc])


class AskingSc(Sc):
    """Asks the NFP that it likes best, of those that have not turned it away."""

    heals = keeps_up = True

    def __init__(self) -> None:
        self.asked: Link | None = None
        self.accepted = False
        self.requests: dict[str, int] = {}  # the serial of its latest to each NFP
        self.refused: set[str] = set()
        self.newest = Newest()

    def preference(self, link: Link) -> tuple[float, str]:
        """Lower is better."""
        raise NotImplementedError

    def on_link(self, link: Link) -> None:
        if not self.keeping_up:  # the NFP refused what it was told, and knows no better
            self.refused.discard(link.nfp)

    def on_message(self, message: Message) -> None:
        nfp = message.sender
        if message.body.get("request", 0) == self.requests.get(nfp) and self.newest.admits(message):
            if message.kind == "reject" and not self.has_changed_since_asking(nfp):
                self.refused.add(nfp)
            else:
                self.refused.discard(nfp)
            if self.asked and self.asked.nfp == nfp and message.kind == "accept":
                self.accepted = True
            elif self.asked and self.asked.nfp == nfp:
                self.asked, self.accepted = None, False

    def has_changed_since_asking(self, nfp: str) -> bool:
        """The frame that brings a refusal can also be the first to show that the link has changed,
        and the refusal is then of the old link. Edition 1 does not look."""
        if self.keeping_up or self.settings.get("edition") != 2:
            return False
        return self.asked is not None and self.asked.nfp == nfp and self.asked != self.heard[nfp]

    def on_lost(self, peer: str) -> None:
        self.refused.discard(peer)
        self.requests.pop(peer, None)
        if self.asked and self.asked.nfp == peer:
            self.asked, self.accepted = None, False

    def decide(self) -> None:
        usable = (link for link in self.heard.values() if link.sinr_db >= self.sinr_min_db)
        willing = [link for link in usable if link.nfp not in self.refused]
        best, asked = min(willing, key=self.preference, default=None), self.asked
        stays = best and asked and best.nfp == asked.nfp
        if asked and not stays:
            self.send(asked.nfp, "withdraw")
            del self.requests[asked.nfp]
            self.accepted = False
        if best and best != asked and not (stays and self.keeping_up):
            self.requests[best.nfp] = self.send(best.nfp, "request", link=best[2:])
        self.asked = best
        self.associated = {best.nfp: best} if best and self.accepted else {}

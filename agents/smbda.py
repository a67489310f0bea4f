"""The stable-marriage-based distributed algorithm (the paper's section V-B).

The line numbers below are those of the paper's SMBDA pseudocode. The paper assumes that all
reports are in before the first request. Here an NFP acts on what it has, and releases an SC when
a better one turns up, so any order of messages ends in the greedy matching in rank order.

Jitter can reorder messages, so an answer names the request that it answers, and a message that
its sender has since overruled is passed over.

While `keeping_up`, an NFP follows each reported link by its own radio. An SC then reports only what
matters and the NFP cannot know: that it has heard a new NFP, or would now take one that it refused.
"""

from collections.abc import Iterable
from typing import ClassVar

from nfp_emulate.protocol import Link, Message, Newest, Nfp, Sc


class SmbdaNfp(Nfp):
    """Requests the best SCs that fit and are not known to hold something better."""

    heals = keeps_up = True
    ends_as: ClassVar[str | None] = "smbda"

    def __init__(self) -> None:
        self.reported: dict[str, Link] = {}  # PrefNFP, once sorted by rank
        self.report_serial: dict[str, int] = {}
        self.refusal_serial: dict[str, int] = {}
        self.requested: dict[str, int] = {}  # under way or accepted; either way room is reserved
        self.accepted_unreported: list[str] = []  # in this step
        self.stale = False  # whether the wanted set may have changed

    def on_start(self) -> None:
        self.broadcast("beacon", bandwidth_mhz=self.bandwidth_mhz)  # line 3

    def on_message(self, message: Message) -> None:
        sc = message.sender
        if message.kind == "report":
            self.take_report(message)
        elif sc not in self.requested or message.body.get("request") != self.requested[sc]:
            return
        elif message.kind == "accept":  # Accept
            if sc in self.reported:
                self.associated[sc] = self.reported[sc]
            else:  # a report has just left this NFP out, and a newer one may come in the same step
                self.accepted_unreported.append(sc)
        else:  # Disassociate, or line 15 after a reject
            del self.requested[sc]
            self.associated.pop(sc, None)
            self.refusal_serial[sc] = message.serial
            self.stale = True

    def take_report(self, message: Message) -> None:
        """Keep an SC's latest measurement of this NFP."""
        sc = message.sender
        if message.serial < self.report_serial.get(sc, 0):
            return
        before = (self.reported.get(sc), self.holds_better(sc))
        self.report_serial[sc] = message.serial
        if measured := message.body["links"].get(self.id):
            own = self.heard.get(sc) if self.keeping_up else None
            self.reported[sc] = own or Link(self.id, sc, *measured)
        else:
            self.reported.pop(sc, None)
        self.stale |= before != (self.reported.get(sc), self.holds_better(sc))

    def on_link(self, link: Link) -> None:
        if before := self.reported.get(link.sc):
            self.reported[link.sc] = link
            self.stale |= max(before.sinr_db, link.sinr_db) >= self.sinr_min_db

    def on_lost(self, peer: str) -> None:
        for table in (self.reported, self.requested, self.refusal_serial, self.associated):
            table.pop(peer, None)
        self.stale = True

    def on_capacity(self) -> None:
        self.stale = True

    def holds_better(self, sc: str) -> bool:
        """A refusal stands until the SC reports again."""
        return self.refusal_serial.get(sc, 0) > self.report_serial.get(sc, 0)

    def candidates(self) -> Iterable[Link]:
        """The links that it chooses from. Override this to restrict them."""
        return self.reported.values()

    def decide(self) -> None:
        if not self.stale:
            return
        self.stale = False
        wanted = self.fit(link for link in self.candidates() if not self.holds_better(link.sc))
        for sc in [sc for sc in self.requested if sc not in wanted]:
            del self.requested[sc]
            self.send(sc, "release")
        accepted = [
            *self.associated,
            *(sc for sc in self.accepted_unreported if sc in self.requested),
        ]
        self.associated = {sc: wanted[sc] for sc in accepted if sc in wanted}
        self.accepted_unreported = []
        for sc in wanted:  # lines 6 and 7
            if sc not in self.requested:
                self.requested[sc] = self.send(sc, "request")


class SmbdaSc(Sc):
    """Reports what it hears, and keeps the best offer that it has."""

    heals = keeps_up = True

    def __init__(self) -> None:
        self.offers: dict[str, int] = {}  # each NFP's open or accepted request
        self.accepted: tuple[str, int] | None = None
        self.engaged: Link | None = None  # as of the last step
        self.unreported: list[str] = []
        self.refused: dict[str, bool] = {}  # each NFP that has a report, and whether since then
        self.newest = Newest()

    def on_link(self, link: Link) -> None:  # line 4
        if link.nfp not in self.unreported and not (self.keeping_up and link.nfp in self.refused):
            self.unreported.append(link.nfp)

    def on_message(self, message: Message) -> None:
        if message.kind == "request" and self.newest.admits(message):
            self.offers[message.sender] = message.serial
        elif message.kind == "release" and self.newest.admits(message):
            self.offers.pop(message.sender, None)

    def on_lost(self, peer: str) -> None:
        self.offers.pop(peer, None)
        self.refused.pop(peer, None)

    def decide(self) -> None:
        best = None
        for nfp in self.offers:  # PrefSC
            link = self.heard[nfp]
            if link.sinr_db >= self.sinr_min_db and (best is None or link.rank < best.rank):
                best = link
        was, self.engaged = self.engaged, best
        # The report goes first, since it voids only the refusals before it.
        worse_off = was is not None and was is not best and (best is None or best.rank > was.rank)
        if self.keeping_up:
            self.unreported += self.regretted()
        self.report(to_all=worse_off and not self.keeping_up)
        if best and self.accepted != (best.nfp, self.offers[best.nfp]):  # cases 1 and 2
            self.accepted = (best.nfp, self.offers[best.nfp])
            self.send(best.nfp, "accept", request=self.offers[best.nfp])
        for nfp in [*self.offers]:  # cases 2 and 3
            if not best or nfp != best.nfp:
                kind = "disassociate" if was and nfp == was.nfp else "reject"
                self.send(nfp, kind, request=self.offers.pop(nfp))
                self.refused[nfp] = True
        if not best:
            self.accepted = None
        self.associated = {best.nfp: best} if best else {}

    def regretted(self) -> list[str]:
        """The NFPs that it has refused, and would now prefer to what it has."""
        return [
            nfp
            for nfp, refused in self.refused.items()
            if refused
            and (link := self.heard[nfp]).sinr_db >= self.sinr_min_db
            and (not self.engaged or link.rank < self.engaged.rank)
        ]

    def report(self, *, to_all: bool) -> None:  # line 5
        """Tell NFPs of new measurements, which also voids any refusal."""
        if not (to_all or self.unreported):
            return
        news = [nfp for nfp in self.unreported if nfp in self.heard]
        self.unreported = []
        if to_all or len(news) > 1 or (news and len(self.heard) == 1):
            self.broadcast("report", links={nfp: link[2:] for nfp, link in self.heard.items()})
            self.refused = dict.fromkeys(self.heard, False)
        elif news:  # of no use to the other NFPs
            self.send(news[0], "report", links={news[0]: self.heard[news[0]][2:]})
            self.refused[news[0]] = False

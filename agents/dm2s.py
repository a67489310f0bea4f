"""Distributed maximal demand, minimum servers: (DM)²S (the paper's section IV).

Each SC asks only the NFP that it hears best, and its request stands until that changes. Each NFP
takes the standing requests in rank order, and chooses afresh whenever they change.

While `keeping_up`, an NFP follows a request's link by its own radio, so an SC need not ask again.
"""

from nfp_emulate.protocol import Link, Message, Newest, Nfp, Sc


class Dm2sNfp(Nfp):
    """Takes the standing requests in rank order, and tells each SC whenever its answer changes."""

    heals = keeps_up = True
    ends_as = "dm2s"

    def __init__(self) -> None:
        self.requests: dict[str, tuple[int, Link]] = {}
        self.answers: dict[str, tuple[int, bool]] = {}
        self.newest = Newest()

    def on_start(self) -> None:
        self.broadcast("beacon", bandwidth_mhz=self.bandwidth_mhz)

    def on_message(self, message: Message) -> None:
        sc = message.sender
        if not self.newest.admits(message):
            return
        if message.kind == "request":
            own = self.heard.get(sc) if self.keeping_up else None
            link = own or Link(self.id, sc, *message.body["link"])
            self.requests[sc] = (message.serial, link)
        else:
            self.on_lost(sc)

    def on_link(self, link: Link) -> None:
        if link.sc in self.requests:
            self.requests[link.sc] = (self.requests[link.sc][0], link)

    def on_lost(self, peer: str) -> None:
        self.requests.pop(peer, None)
        self.answers.pop(peer, None)

    def decide(self) -> None:  # step 2
        self.associated = self.fit(link for _, link in self.requests.values())
        for sc, (request, _) in self.requests.items():
            answer = (request, sc in self.associated)
            if self.answers.get(sc) != answer:
                self.answers[sc] = answer
                self.send(sc, "accept" if sc in self.associated else "reject", request=request)


class Dm2sSc(Sc):
    """Asks the NFP that it hears best, and no other."""

    heals = keeps_up = True

    def __init__(self) -> None:
        self.asked: Link | None = None
        self.request = 0
        self.accepted = False
        self.newest = Newest()

    def on_message(self, message: Message) -> None:
        answers_request = self.asked and message.body.get("request") == self.request
        if answers_request and self.newest.admits(message):
            self.accepted = message.kind == "accept"

    def on_lost(self, peer: str) -> None:
        if self.asked and self.asked.nfp == peer:
            self.asked, self.accepted = None, False

    def decide(self) -> None:  # step 1
        usable = [link for link in self.heard.values() if link.sinr_db >= self.sinr_min_db]
        best = min(usable, key=lambda link: (-link.sinr_db, link.rank), default=None)
        if self.keeping_up and best and self.asked and best.nfp == self.asked.nfp:
            self.asked = best
        if best != self.asked:
            if self.asked and (best is None or best.nfp != self.asked.nfp):
                self.send(self.asked.nfp, "withdraw")
                self.accepted = False
            if best:
                self.request = self.send(best.nfp, "request", link=best[2:])
            self.asked = best
        self.associated = {best.nfp: best} if best and self.accepted else {}

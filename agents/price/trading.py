"""How NFPs and SCs make links, and trade them for better ones.

An NFP requests SCs as soon as it hears of them, as in SMBDA. But it ranks them by what the whole
network would gain, which is a link's rate less the rate that the SC gets already. Each SC
broadcasts that figure in its *quote*. There are four kinds of move:

1. An NFP with spare room requests the SCs that gain most.
2. A full NFP *trades*. It requests one SC, and states as the *cost* the rates that it would have
   to give up. The SC accepts only if the network still gains. Until then the NFP gives up nothing.
3. A full NFP requests several unserved SCs that are together worth more than some that it holds.
   It chooses among them all once every answer is in.
4. A full NFP tells each SC that it holds what it could gain with that SC's room. The SC takes this
   *discount* off its quote. So it may move to a slightly worse link at an NFP with room to spare,
   after which the first NFP fills the gap.

The first kind always raises the sum rate, so it cannot go on for ever. The others rest on quotes
that may be out of date, so an NFP makes only so many of them until its world changes again.

Jitter can reorder messages, so an answer names the request that it answers, and a message that its
sender has since overruled is passed over. bidding.py adds the search for the optimum.
"""

import math
from collections.abc import Collection, Iterable
from typing import Any

from nfp_emulate.agents.price.quotes import TOLERANCE, Quote
from nfp_emulate.agents.price.steps import pack
from nfp_emulate.link import Capacity
from nfp_emulate.protocol import Link, Message, Newest, Nfp, Sc

MOST_TRADES = 40  # moves of the last three kinds
_ROUNDS_BEFORE_DISCOUNTS = 2  # in which the plainer moves are made, and the quotes settle
_UNSERVED = Quote()


class TradingNfp(Nfp):
    """Fills its room at once, and lets an SC go only when a better one has accepted."""

    heals = keeps_up = maximal = True

    def __init__(self) -> None:
        self.usable: dict[str, Link] = {}  # the links that reach the minimum SINR
        self.quotes: dict[str, Quote] = {}
        self.requested: dict[str, int] = {}  # the serial of each open or accepted request
        self.accepted: dict[str, float] = {}  # with the discount that each SC has been given
        self.heard_by: set[str] | None = None  # see `ask_who_hears`
        self.trades_left = MOST_TRADES
        self.stale = False  # whether there may be a move to make
        self.discounts_due = False
        self.newest_link, self.newest_quote = Newest(), Newest()

    def on_start(self) -> None:
        self.broadcast("beacon")

    def on_message(self, message: Message) -> None:
        sc, body = message.sender, message.body
        # While it keeps up with motion, its own radio has newer measurements than any report.
        if "links" in body and sc not in self.heard and self.newest_link.admits(message):
            measured = body["links"].get(self.id)
            self.take_link(sc, Link(self.id, sc, *measured) if measured else None)
        quote = body if message.kind == "price" else body.get("quote")
        if quote is not None and self.newest_quote.admits(message):
            self.take_quote(sc, Quote(**quote))
        if message.kind == "heard" and self.heard_by is not None:
            self.heard_by.add(sc)
            self.stale = True
        if sc in self.requested and body.get("request") == self.requested[sc]:
            self.stale = True
            if message.kind == "accept":
                self.accepted[sc] = 0.0
            else:
                self.forget_request(sc)

    def on_link(self, link: Link) -> None:
        self.take_link(link.sc, link if link.sinr_db >= self.sinr_min_db else None)

    def on_lost(self, peer: str) -> None:
        self.take_link(peer, None)
        self.quotes.pop(peer, None)
        if self.heard_by is not None:
            self.heard_by.discard(peer)
        elif self.keeping_up and peer in self.requested and peer not in self.accepted:
            self.ask_who_hears()
        self.forget_request(peer)

    def ask_who_hears(self) -> None:
        """From now on, request only the SCs that have answered this beacon.

        An NFP that keeps up with motion requests an SC on its own measurement, with no proof that
        the SC hears it. If none does, it would wait out one SC after another, for seconds each.
        """
        self.heard_by = set()
        self.broadcast("beacon", answer=True)

    def on_capacity(self) -> None:
        self.world_changed()

    def on_timer(self, name: str) -> None:
        self.discounts_due = False
        self.give_discounts()

    def take_link(self, sc: str, link: Link | None) -> None:
        """`link` is None if the SC is of no use to this NFP."""
        if link != self.usable.get(sc):
            if link:
                self.usable[sc] = link
            else:
                del self.usable[sc]
            self.world_changed()

    def take_quote(self, sc: str, quote: Quote) -> None:
        """A change of the price alone concerns only the bidding."""
        before, self.quotes[sc] = self.quote(sc), quote
        if sc in self.usable:
            self.stale |= quote._replace(mbps=None) != before._replace(mbps=None)
            if quote.losses != before.losses:
                self.world_changed()

    def world_changed(self) -> None:
        """A link, this NFP's capacity or a neighbour has changed, by no move of the protocol's."""
        self.stale, self.trades_left = True, MOST_TRADES

    def forget_request(self, sc: str) -> None:
        """The SC is no longer this NFP's, nor about to be."""
        self.requested.pop(sc, None)
        if self.accepted.pop(sc, 0.0):
            self.trades_left -= 1

    def quote(self, sc: str) -> Quote:
        """An SC that has said nothing is unserved."""
        return self.quotes.get(sc, _UNSERVED)

    def worth(self, link: Link) -> float:
        """See `Quote.worth`."""
        return self.quote(link.sc).worth(link)

    def gain(self, link: Link) -> float:
        """See `Quote.gain`."""
        return self.quote(link.sc).gain(link)

    def has_room_for(self, links: Iterable[Link]) -> bool:
        """Whether these links fit together."""
        return Capacity(self.links, self.bandwidth_mhz).holds(link.bandwidth_mhz for link in links)

    def decide(self) -> None:
        if not self.stale:
            return
        self.stale = False
        self.release([sc for sc in self.requested if sc not in self.usable])
        self.associated = {link.sc: link for link in self.links_to_hold()}
        if wanted := self.wanted():
            self.fill(wanted)
            while self.trades_left > 0 and (trade := self.best_trade(wanted)):
                self.trades_left -= 1
                self.request(*trade)
            if self.trades_left > 0 and not self.pending():
                self.trade_for_several(wanted)
        if not self.discounts_due and (wanted or any(self.accepted.values())):
            self.discounts_due = True
            self.set_timer("discounts", _ROUNDS_BEFORE_DISCOUNTS * self.settings["round_ms"])

    def links_to_hold(self) -> list[Link]:
        """The best that fit, of the SCs that have accepted. It releases the others, but a newcomer
        only once all answers are in, as that may be worth its room together with another."""
        accepted = [self.usable[sc] for sc in self.accepted]
        kept = accepted if self.has_room_for(accepted) else pack(self, accepted, self.worth)
        left_out = [link.sc for link in accepted if link not in kept]
        self.release([sc for sc in left_out if sc in self.associated or not self.pending()])
        return kept

    def pending(self) -> list[Link]:
        """The links whose requests have had no answer yet."""
        return [self.usable[sc] for sc in self.requested if sc not in self.accepted]

    def wanted(self) -> list[Link]:
        """The links that it has not requested, and that the network would gain by."""
        others = (link for sc, link in self.usable.items() if sc not in self.requested)
        if self.heard_by is not None:
            others = (link for link in others if link.sc in self.heard_by)
        return [link for link in others if self.quote(link.sc).is_beaten_by(link)]

    def fill(self, wanted: list[Link]) -> None:
        """The first kind of move."""
        if self.has_room_for(booked := [self.usable[sc] for sc in self.requested]):
            for link in pack(self, wanted, self.gain, beside=booked):
                self.request(link, 0.0)

    def best_trade(self, wanted: list[Link]) -> tuple[Link, float] | None:
        """The best move of the second kind, if there is any: a link, and its cost.

        On a lossy channel an answer can take long, so a trade does not wait for the pending
        requests. It must be a gain whether they are accepted or not.
        """
        pending, trades = self.pending(), []
        cheapest = min(map(self.worth, self.associated.values()), default=0.0)
        for link in wanted:
            is_new = link.sc not in self.requested
            if is_new and self.gain(link) > cheapest and self.has_room_for([*pending, link]):
                cost = max(self.cost_of(link, []), self.cost_of(link, pending) if pending else 0.0)
                if self.quote(link.sc).is_beaten_by(link, cost):
                    trades.append((cost - self.gain(link), link.rank, link, cost))
        return min(trades)[2:] if trades else None

    def cost_of(self, link: Link, beside: Collection[Link]) -> float:
        """What it would give up of its present links, to add this one to them and to `beside`."""
        held = self.associated.values()
        before, after = (pack(self, held, self.worth, new) for new in (beside, [*beside, link]))
        return math.fsum(map(self.worth, before)) - math.fsum(map(self.worth, after))

    def trade_for_several(self, wanted: list[Link]) -> None:
        """The third kind of move."""
        held = [*self.associated.values()]
        unserved = [link for link in wanted if not self.quote(link.sc).gets]
        best = pack(self, [*held, *unserved], self.worth) if len(unserved) > 1 else held
        if math.fsum(map(self.worth, best)) > math.fsum(map(self.worth, held)):
            self.trades_left -= 1
            for link in best:
                if link not in held:  # at such a cost, it accepts only if it is still unserved
                    self.request(link, self.worth(link) * (1 - TOLERANCE))

    def give_discounts(self) -> None:
        """The fourth kind of move. A discount never counts on another, or two NFPs that each want
        an SC of the other's would raise theirs in turn, without end."""
        if len(self.accepted) < len(self.requested):
            return  # the answer will set the timer again
        held = [link for sc, link in self.associated.items() if sc in self.accepted]
        wanted = self.wanted() if self.trades_left > 0 else []
        gains = {link: self.gain(link) - self.quote(link.sc).discount for link in wanted}
        ranked = sorted(wanted, key=gains.__getitem__, reverse=True)
        for link in held:
            others = [each for each in held if each is not link]
            gain = next((gains[new] for new in ranked if self.has_room_for([*others, new])), 0.0)
            # The margin keeps a discount from being too high when the gain has fallen a little.
            margin, given = TOLERANCE * link.rate_mbps, self.accepted[link.sc]
            discount = max(0.0, round(gain - margin, 3))
            if abs(discount - given) > margin or (given and not discount):
                self.accepted[link.sc] = discount
                self.send(link.sc, "discount", mbps=discount)

    def request(self, link: Link, cost: float) -> None:
        """A request is a firm offer: the SC that accepts it may count on the link."""
        self.requested[link.sc] = self.send(link.sc, "request", cost=cost)

    def release(self, scs: list[str]) -> None:
        """Give up these links, or the requests for them."""
        for sc in scs:
            self.forget_request(sc)
            self.send(sc, "release")


class TradingSc(Sc):
    """Says what it gets, and moves only to an NFP whose request is a gain for the network."""

    heals = keeps_up = True

    def __init__(self) -> None:
        self.accepted: tuple[str, int] | None = None  # its NFP, and the serial of that request
        self.discount = 0.0
        self.requests: dict[str, tuple[int, float]] = {}  # of this step: a serial and a cost
        self.losses = 0
        self.reported: dict[str, Link] = {}
        self.quoted = _UNSERVED
        self.newest = Newest()

    def on_message(self, message: Message) -> None:
        nfp = message.sender
        if message.kind in ("request", "release") and self.newest.admits(message):
            self.forget(nfp)
            if message.kind == "request":
                self.requests[nfp] = (message.serial, message.body["cost"])
        elif message.kind == "discount" and self.newest.admits(message) and self.is_with(nfp):
            self.discount = message.body["mbps"]
        elif message.kind == "beacon" and message.body:
            self.send(nfp, "heard")

    def on_lost(self, peer: str) -> None:
        self.losses += self.is_with(peer)
        self.forget(peer)
        self.reported.pop(peer, None)

    def is_with(self, nfp: str) -> bool:
        """Whether it has accepted this NFP."""
        return self.accepted is not None and self.accepted[0] == nfp

    def forget(self, nfp: str) -> None:
        """The NFP's earlier request no longer stands."""
        self.requests.pop(nfp, None)
        if self.is_with(nfp):
            self.accepted, self.discount = None, 0.0

    def usable(self) -> dict[str, Link]:
        """The links that reach the minimum SINR."""
        return {nfp: link for nfp, link in self.heard.items() if link.sinr_db >= self.sinr_min_db}

    def quote(self, usable: dict[str, Link]) -> Quote:
        """Its exact quote. A discount by which no other NFP could gain is left out."""
        quote = self.blank_quote()
        if not (self.accepted and (link := usable.get(self.accepted[0]))):
            return quote
        quote = quote._replace(gets=quote.worth(link), discount=self.discount)
        if self.discount and any(quote.is_beaten_by(o) for o in usable.values() if o is not link):
            return quote
        return quote._replace(discount=0.0)

    def blank_quote(self) -> Quote:
        """The part of its quote that does not depend on its link."""
        return Quote(losses=self.losses)

    def decide(self) -> None:
        usable, was, asked = self.usable(), self.accepted, bool(self.requests)
        quote = self.quote(usable)
        offers = [
            (cost - quote.worth(usable[nfp]), usable[nfp].rank, nfp, serial)
            for nfp, (serial, cost) in self.requests.items()
            if nfp in usable and quote.is_beaten_by(usable[nfp], cost)
        ]
        if offers or (was and was[0] not in usable):
            self.accepted, self.discount = min(offers)[2:] if offers else None, 0.0
            quote = self.quote(usable)
        self.associated = {nfp: link for nfp, link in usable.items() if self.is_with(nfp)}
        self.announce(quote, exactly=asked)
        self.report(usable)
        answers = {nfp: ("reject", serial) for nfp, (serial, _) in self.requests.items()}
        self.requests = {}
        if was and was != self.accepted:
            answers[was[0]] = ("disassociate", was[1])
        for nfp, (kind, serial) in answers.items():
            if self.is_with(nfp):
                self.send(nfp, "accept", request=serial)
            else:  # with all that it went by, so that the NFP does not ask again in vain
                self.send(nfp, kind, request=serial, **self.news_for([nfp], usable))

    def announce(self, quote: Quote, *, exactly: bool) -> None:
        """Broadcast the quote if it has changed, by more than a slight drift of its rate."""
        drift = abs(quote.gets - self.quoted.gets)
        if not exactly and drift <= TOLERANCE * quote.gets:
            quote = quote._replace(gets=self.quoted.gets)
        if quote != self.quoted:
            self.quoted = quote
            self.broadcast("price", **quote.body())

    def report(self, usable: dict[str, Link]) -> None:
        """Tell the NFPs of changed links. One that keeps up needs to be told only of a new one."""
        if self.keeping_up:
            now, nfps = dict(self.heard), [nfp for nfp in usable if nfp not in self.reported]
        else:
            now = usable
            nfps = [nfp for nfp in self.reported | now if self.reported.get(nfp) != now.get(nfp)]
        self.reported = now
        if len(nfps) > 1:
            self.broadcast("report", **self.news_for(usable, usable))
        elif nfps:
            self.send(nfps[0], "report", **self.news_for(nfps, usable))

    def news_for(self, nfps: Iterable[str], usable: dict[str, Link]) -> dict[str, Any]:
        """Its links to these NFPs, and its quote. An NFP that finds no link of its own has none."""
        links = {nfp: usable[nfp][2:] for nfp in nfps if nfp in usable}
        return {"links": links, "quote": self.quoted.body()}

"""The older form of Price, which prices first and serves afterwards.

It is kept for edition 1, and for users' protocols that extend its classes. Its logs are released,
so its behaviour may not change.

Each SC tells its neighbours one number, what it would cost to take it. Each NFP packs its own
knapsack with rates net of those costs.

- While an SC is *pricing*, its cost is its price. NFPs only bid, and the SC raises its price when
  it gets several bids and lowers it when it gets none, by ever smaller steps.
- After its last step it is *settled*, and its cost is the rate that it gets now. An NFP whose SCs
  have all settled requests those that it bid for, and from then on moves to any set that adds to
  the sum rate. Requests and answers are SMBDA's, so an SC takes the best that it is offered.

There is no shared round. Each node acts on the beat of its own clock with whatever it has heard,
and waits for nobody. Links stay up while a changed neighbourhood prices itself again.

While `keeping_up` it runs *continuously*. An SC tells its present rate beside its price, so an NFP
can improve on what it holds at every beat, from the first, whether or not a pricing is under way.
A changed measurement restarts no pricing. It only earns another one a little later.
"""

from collections.abc import Callable, Iterable

from nfp_emulate.agents.price.knapsack import add_in_order
from nfp_emulate.agents.price.steps import appeal, next_price, pack, set_beat
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.protocol import Link, Message, Newest

_CHANCE_TO_MOVE = 0.5  # so that two NFPs after one SC seldom both give something up for it
_MOST_TRADES = 20  # after each pricing. Then an NFP only adds, which is sure to end.
_LEAST_GAIN_MBPS = 1e-7
_REPRICE_EVERY_MS = 5000  # while links keep changing
_RATE_WORTH_TELLING = 0.02  # the least change in the rate of an SC that stays on one NFP


class PriceNfp(SmbdaNfp):
    """Bids while its SCs are pricing, then requests them, and trades up from there."""

    ends_as = None
    maximal = True

    def __init__(self) -> None:
        super().__init__()
        self.costs: dict[str, float] = {}
        self.rates: dict[str, float] = {}  # what each SC gets now, as it last said
        self.pricing: dict[str, bool] = {}
        self.bids: list[str] = []
        self.plan: list[str] = []
        self.trades_left = 0
        self.disturbed = False
        self.beating = self.drifting = False
        self.newest = Newest()

    def on_message(self, message: Message) -> None:
        sc = message.sender
        if message.kind != "price":
            before = self.reported.get(sc)
            super().on_message(message)
            if self.keeping_up and self.reported.get(sc) != before:
                self.drift()
            self.disturbed |= self.reported.get(sc) != before and not self.keeping_up
        elif self.newest.admits(message):
            self.costs[sc] = message.body["mbps"]
            self.rates[sc] = message.body.get("gets", self.costs[sc])
            self.pricing[sc] = not message.body["settled"]
        self.keep_beat()

    def on_link(self, link: Link) -> None:
        super().on_link(link)
        if self.stale:
            self.drift()

    def drift(self) -> None:
        """A link has changed. Trade on that now, and price again when the clock next says so."""
        self.trades_left = _MOST_TRADES
        self.keep_beat()
        if not self.drifting and self.now_ms > self.settings["round_ms"]:
            self.drifting = True
            self.set_timer("drift", _REPRICE_EVERY_MS - self.now_ms % _REPRICE_EVERY_MS)

    def on_lost(self, peer: str) -> None:
        lost = self.reported.get(peer)
        self.disturbed |= bool(lost and (lost.sinr_db >= self.sinr_min_db or not self.keeping_up))
        super().on_lost(peer)
        for table in (self.costs, self.rates, self.pricing):
            table.pop(peer, None)
        self.bids = [sc for sc in self.bids if sc != peer]
        self.keep_beat()

    def on_capacity(self) -> None:
        super().on_capacity()
        self.disturbed = True
        self.keep_beat()

    def candidates(self) -> Iterable[Link]:
        return [self.reported[sc] for sc in self.plan if sc in self.reported]

    def keep_beat(self) -> None:
        """Make sure of acting on the next beat."""
        if not self.beating:
            self.beating = True
            set_beat(self, 0.5)

    def on_timer(self, name: str) -> None:
        if name == "drift":
            self.drifting, self.disturbed = False, True
            self.keep_beat()
            return
        self.beating = False
        usable = [link for link in self.reported.values() if link.sinr_db >= self.sinr_min_db]
        if self.disturbed:
            self.disturbed = False
            self.trades_left = _MOST_TRADES
            self.broadcast("reprice")
        pricing = any(self.pricing.get(link.sc, True) for link in usable)
        if pricing:
            self.bid(self.best_set(usable, self.appeal))
        if self.bids and not pricing:
            self.follow(self.bids)
            self.bid([])
            self.trades_left = _MOST_TRADES
            self.keep_beat()
        elif len(self.requested) != len(self.associated):
            pass  # an answer is still to come
        elif self.keeping_up or not pricing:
            self.improve([link for link in usable if not self.holds_better(link.sc)])

    def gain(self, link: Link) -> float:
        """What the link would add to the network's sum rate, as far as this NFP knows."""
        return link.rate_mbps - (0 if link.sc in self.associated else self.rates.get(link.sc, 0))

    def appeal(self, link: Link) -> float:
        """An SC that is not pricing counts for what it would add to the sum rate."""
        priced = self.pricing.get(link.sc)
        net_mbps = link.rate_mbps - self.costs[link.sc] if priced else self.gain(link)
        return appeal(link, net_mbps, self.bandwidth_mhz, is_bid_for=link.sc in self.bids)

    def bid(self, scs: list[str]) -> None:
        """Bid for just these SCs."""
        for sc in [*self.bids, *scs]:
            if (sc in scs) != (sc in self.bids):
                self.send(sc, "bid" if sc in scs else "withdraw")
        self.bids = scs

    def held(self) -> dict[str, Link]:
        """A beat can fall between an SC's report that it has lost this NFP, and `decide`."""
        return {sc: link for sc, link in self.associated.items() if sc in self.reported}

    def best_set(
        self, links: list[Link], worth: Callable[[Link], float], *, keep_held: bool = False
    ) -> list[str]:
        """The SCs that are worth most together, of these links and perhaps those that it holds."""
        kept = self.held() if keep_held else {}
        others = (link for link in links if link.sc not in kept)
        return [*kept, *(link.sc for link in pack(self, others, worth, beside=kept.values()))]

    def gains_by(self, scs: list[str]) -> bool:
        """Whether these SCs are worth more than those that it holds."""
        now, then = (
            add_in_order(self.gain(self.reported[sc]) for sc in some) for some in (self.held(), scs)
        )
        return then >= now + _LEAST_GAIN_MBPS

    def improve(self, links: list[Link]) -> None:
        """Perhaps move to a better set of SCs, among these links."""
        better = self.best_set(links, self.gain, keep_held=not self.trades_left)
        if not self.gains_by(better):
            # A search that runs out of steps can miss an unserved SC that simply fits.
            unserved = [link for link in links if not self.rates.get(link.sc)]
            better = self.best_set(unserved, self.gain, keep_held=True)
        if not self.gains_by(better):
            self.follow(list(self.held()))
        elif self.random.random() < _CHANCE_TO_MOVE:
            self.trades_left = max(0, self.trades_left - 1)
            self.follow(better)
        else:
            self.keep_beat()

    def follow(self, plan: list[str]) -> None:
        """Request just these SCs."""
        self.plan = plan
        self.stale = True


class PriceSc(SmbdaSc):
    """Moves its price by the bids that it gets, and then takes its best offer."""

    def __init__(self) -> None:
        super().__init__()
        self.price_mbps = 0.0
        self.rounds: int = self.settings["rounds"]
        self.steps_left = 0
        self.priced = False
        self.bidders: dict[str, bool] = {}
        self.announced: dict[str, float] = {}
        self.rate_mbps = 0.0  # as it tells it
        self.newest_bid = Newest()

    def on_link(self, link: Link) -> None:
        super().on_link(link)
        if not (self.keeping_up and self.priced):
            self.start_pricing()

    def on_lost(self, peer: str) -> None:
        mattered = peer in self.offers or self.bidders.get(peer) or not self.keeping_up
        super().on_lost(peer)
        self.bidders.pop(peer, None)
        if mattered:
            self.start_pricing()

    def on_message(self, message: Message) -> None:
        if message.kind == "reprice":
            if self.heard[message.sender].sinr_db >= self.sinr_min_db:
                self.start_pricing()
        elif message.kind not in ("bid", "withdraw"):
            super().on_message(message)
        elif self.newest_bid.admits(message):
            self.bidders[message.sender] = message.kind == "bid"

    def start_pricing(self) -> None:
        """Take all the price steps afresh, from the present price.

        Where frames contend, one that is under way goes on instead. Its own traffic makes news
        late and loses neighbours, and to start again at each of those would never end.
        """
        if self.steps_left and self.settings.get("contended"):
            return
        if not self.steps_left:
            set_beat(self, 0.0)
        if self.priced and not self.steps_left:
            self.rounds = self.settings.get("later_rounds", self.rounds)
        self.steps_left, self.priced = self.rounds + 1, True

    def on_timer(self, name: str) -> None:
        best_mbps = None
        for link in self.heard.values():
            if link.sinr_db >= self.sinr_min_db and (not best_mbps or link.rate_mbps > best_mbps):
                best_mbps = link.rate_mbps
        self.steps_left = 0 if best_mbps is None else self.steps_left - 1
        if best_mbps is None or not self.steps_left:
            self.note(price_mbps=0.0 if best_mbps is None else self.price_mbps)
            return
        done = (self.rounds - self.steps_left) / max(1, self.rounds - 1)
        self.price_mbps = next_price(self.price_mbps, sum(self.bidders.values()), best_mbps, done)
        set_beat(self, 0.0)

    def decide(self) -> None:
        accepted = self.accepted
        super().decide()
        settled = not self.steps_left
        rate_mbps = self.engaged.rate_mbps if self.engaged else 0.0
        slack_mbps = _RATE_WORTH_TELLING * rate_mbps if self.keeping_up else 0.0
        if abs(rate_mbps - self.rate_mbps) > slack_mbps or self.accepted != accepted:
            self.rate_mbps = rate_mbps
        news = {"mbps": self.rate_mbps if settled else self.price_mbps, "settled": settled}
        if self.keeping_up and not settled:
            news["gets"] = self.rate_mbps
        if news != self.announced:
            self.announced = news
            self.broadcast("price", **news)

"""Price's search for the optimum, which goes on beside the service.

The trades of trading.py stop where no one or two NFPs can do better. A *pricing* looks further, by
Lagrangian relaxation. For a number of rounds, each NFP bids for the SCs whose rates, less their
prices, are worth most together. An SC raises its price when it has several bids and lowers it when
it has none, by ever smaller steps. Bids bind nobody, so every link stays as it is meanwhile.

At the end each SC *awards* itself to its best bidder. For a few rounds that link counts for much
more than its rate, so the ordinary trades carry out the result, by their usual rules.

A pricing takes many messages, and is out of date after the next fault. So an NFP asks for one only
when its world has changed and has then been calm for a while. And an SC whose bids come late takes
that for a busy channel, and skips steps.
"""

import math

from nfp_emulate.agents.price.quotes import Quote
from nfp_emulate.agents.price.steps import appeal, next_price, pack, set_beat
from nfp_emulate.agents.price.trading import MOST_TRADES, TradingNfp, TradingSc
from nfp_emulate.protocol import Link, Message, Newest

_CALM_ROUNDS = 25
_LEAST_CALM_MS = 500  # longer than the time between two measurements of a link in flight
_AWARD_ROUNDS = 10


class BiddingNfp(TradingNfp):
    """Asks for a pricing when all is calm, and bids in it."""

    def __init__(self) -> None:
        super().__init__()
        self.bids: set[str] = set()  # they stand from one pricing to the next
        self.beating = False

    def world_changed(self) -> None:
        super().world_changed()
        if self.settings["rounds"]:
            self.set_timer("calm", max(_LEAST_CALM_MS, _CALM_ROUNDS * self.settings["round_ms"]))

    def take_quote(self, sc: str, quote: Quote) -> None:
        if quote.award != self.quote(sc).award:
            self.trades_left = MOST_TRADES
        super().take_quote(sc, quote)
        if quote.mbps is not None and sc in self.usable and not self.beating:
            self.beating = True
            set_beat(self, 0.5)

    def on_lost(self, peer: str) -> None:
        super().on_lost(peer)
        self.bids.discard(peer)

    def on_timer(self, name: str) -> None:
        if name == "beat":
            self.beating = False
            self.bid()
        elif name != "calm":
            super().on_timer(name)
        elif self.usable:
            self.broadcast("reprice")

    def bid(self) -> None:
        """Tell each SC that is pricing of any change of mind."""
        chosen = {link.sc for link in pack(self, self.usable.values(), self.appeal)}
        for sc in self.usable:
            if self.quote(sc).mbps is not None and (sc in chosen) != (sc in self.bids):
                self.bids ^= {sc}
                self.send(sc, "bid" if sc in chosen else "withdraw", at_ms=self.now_ms)

    def appeal(self, link: Link) -> float:
        """An SC that is not pricing counts for what it would in a trade."""
        if (price_mbps := self.quote(link.sc).mbps) is not None:
            net_mbps = link.rate_mbps - price_mbps
        else:
            net_mbps = self.worth(link) if link.sc in self.accepted else self.gain(link)
        return appeal(link, net_mbps, self.bandwidth_mhz, is_bid_for=link.sc in self.bids)


class BiddingSc(TradingSc):
    """Moves its price by the bids that it gets, and then awards itself."""

    def __init__(self) -> None:
        super().__init__()
        self.price_mbps = 0.0
        self.rounds = self.steps_left = 0
        self.priced = False
        self.award: str | None = None
        self.bidders: set[str] = set()
        self.newest_bid = Newest()
        self.least_delay_ms: dict[str, float] = {}
        self.quiet_until_ms = -math.inf

    def on_message(self, message: Message) -> None:
        nfp = message.sender
        if message.kind == "reprice":
            if nfp in self.usable():
                self.start_pricing()
        elif message.kind not in ("bid", "withdraw"):
            super().on_message(message)
        elif self.newest_bid.admits(message):
            (self.bidders.add if message.kind == "bid" else self.bidders.discard)(nfp)
            self.time_bid(nfp, message.body["at_ms"])

    def on_lost(self, peer: str) -> None:
        super().on_lost(peer)
        self.bidders.discard(peer)

    def time_bid(self, nfp: str, sent_ms: float) -> None:
        """Keep quiet for as long as the bid was late. The two clocks differ by an unknown amount,
        so "late" means slower than the NFP's quickest bid of this pricing."""
        delay_ms = self.now_ms - sent_ms
        least_ms = self.least_delay_ms[nfp] = min(delay_ms, self.least_delay_ms.get(nfp, math.inf))
        if (late_ms := delay_ms - least_ms) > self.settings["round_ms"]:
            self.quiet_until_ms = max(self.quiet_until_ms, self.now_ms + late_ms)

    def start_pricing(self) -> None:
        """A pricing that is under way takes all its steps afresh, from the present price.

        The first may have half the steps. Edition 1 asks for that by `contended` alone.
        """
        if not self.steps_left:
            self.rounds = self.settings["rounds"]
            if self.priced:
                self.rounds = self.settings.get("later_rounds", self.rounds)
            elif self.settings.get("halve_first", self.settings.get("contended")):
                self.rounds -= self.rounds // 2
            if not self.rounds:
                return
            self.priced, self.award, self.least_delay_ms = True, None, {}
            set_beat(self, 0.0)
        self.steps_left = self.rounds + 1

    def on_timer(self, name: str) -> None:
        if not self.steps_left:
            self.award = None
            return
        usable = self.usable()
        best_mbps = max((link.rate_mbps for link in usable.values()), default=0.0)
        bids = [link for nfp, link in usable.items() if nfp in self.bidders]
        self.steps_left = self.steps_left - 1 if usable else 0
        if self.steps_left:
            if self.now_ms >= self.quiet_until_ms:
                done = (self.rounds - self.steps_left) / max(1, self.rounds - 1)
                self.price_mbps = next_price(self.price_mbps, len(bids), best_mbps, done)
            set_beat(self, 0.0)
            return
        self.note(price_mbps=min(self.price_mbps, best_mbps))
        if bids:
            self.award = min(bids, key=lambda link: link.rank).nfp
            self.set_timer("beat", _AWARD_ROUNDS * self.settings["round_ms"])

    def blank_quote(self) -> Quote:
        price_mbps = self.price_mbps if self.steps_left else None
        return super().blank_quote()._replace(mbps=price_mbps, award=self.award)

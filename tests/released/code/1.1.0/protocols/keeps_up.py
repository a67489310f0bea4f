"""It opts into keeping up, so its drones follow each link by their own radios."""

from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    heals = keeps_up = True

    def on_start(self):
        self.asking = set()
        self.note(keeping_up=self.keeping_up)

    def on_message(self, message):
        (self.asking.add if message.kind == "ask" else self.asking.discard)(message.sender)

    def on_lost(self, peer):
        self.asking.discard(peer)

    def decide(self):
        self.associated = self.fit(link for sc, link in self.heard.items() if sc in self.asking)


class Cell(Sc):
    heals = True
    keeps_up = 1

    def decide(self):
        best = max(self.heard.values(), key=lambda link: link.sinr_db, default=None)
        wanted = {best.nfp: best} if best else {}
        for nfp in [*self.associated, *wanted]:
            if (nfp in wanted) != (nfp in self.associated):
                self.send(nfp, "ask" if nfp in wanted else "leave")
        self.associated = wanted

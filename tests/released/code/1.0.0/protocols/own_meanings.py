"""Names that the interface took later, with other meanings. It serves nobody, and passes."""

from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    maximal = "rate"
    detects_within_ms = 0

    @property
    def heard(self):
        return "nothing"

    def keeps_up(self):
        return self.now_ms < 10

    def on_link(self, sc, sinr_db):
        self.note(sc=sc, sinr_db=sinr_db, by=self.maximal, heard=self.heard, up=self.keeps_up())

    def on_start(self):
        self.broadcast("demand")

    def on_message(self, message):
        self.on_link(message.sender, message.sinr_db)


class Cell(Sc):
    maximal = True

    def rate_mbps(self):
        return (max if self.maximal else min)(link.rate_mbps for link in self.heard.values())

    def detects_within_ms(self):
        return 2 * self.settings["patience_ms"]

    def on_message(self, message):
        self.send(message.sender, "grant", mbps=self.rate_mbps(), ms=self.detects_within_ms())

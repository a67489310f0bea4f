"""It has a heartbeat of its own, and declares how long that takes to notice a death."""

from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    background = ("beat",)

    def on_start(self):
        self.on_timer("beat")

    def on_timer(self, name):
        self.broadcast("beat")
        self.set_timer("beat", 300)


class Cell(Sc):
    background = ("beat", "f1", "f2")
    detects_within_ms = 1800

    def on_message(self, message):
        self.set_timer(message.sender, self.detects_within_ms)

    def on_timer(self, name):
        self.note(silent=name)

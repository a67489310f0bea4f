"""A mixin that comes after the role among the bases, and a node that falls back on its settings."""

from nfp_emulate.protocol import Nfp, Sc


class Bookkeeping:
    maximal = True

    def heard(self, sender):
        self.note(last=sender, maximal=self.maximal)

    def on_link(self, sender):
        self.heard(sender)


class Drone(Nfp, Bookkeeping):
    def on_start(self):
        self.broadcast("hello")

    def on_message(self, message):
        self.on_link(message.sender)


class Cell(Sc):
    def __getattr__(self, name):
        return self.settings[name]

    def on_message(self, message):
        self.send(message.sender, "hello", most=self.maximal, wait_ms=self.patience_ms)

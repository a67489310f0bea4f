"""Attributes that are made on first use, and a role that is told by what a node has."""

from nfp_emulate.protocol import Nfp, Sc


def role_of(node):
    return "cell" if hasattr(node, "heard") else "drone"


class Drone(Nfp):
    def on_start(self):
        self.broadcast("hello", role=role_of(self))

    def on_message(self, message):
        if not hasattr(self, "heard"):
            self.heard = []
        self.heard.append(message.sender)
        self.maximal = max(getattr(self, "maximal", -99.0), message.sinr_db - 50)
        self.note(senders=self.heard, loudest=self.maximal)


class Cell(Sc):
    def on_message(self, message):
        try:
            self.keeping_up += 1
        except AttributeError:
            self.keeping_up = 100
        self.send(message.sender, "hello", role=role_of(self), count=self.keeping_up)

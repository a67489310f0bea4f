"""A controller, healing, a timer that recurs for ever, and each node's own chance."""

import nfp_emulate.protocol as api


class Common:
    heals = True
    background = ("tick",)

    def on_timer(self, name):
        self.set_timer("tick", 400)


class Drone(Common, api.Nfp):
    def on_start(self):
        self.newest = api.Newest()
        self.set_timer("tick", self.random.uniform(1, 50))
        self.set_timer("never", 5)
        self.cancel_timer("never")

    def on_message(self, message):
        if message.kind == "roll call" and self.newest.admits(message):
            self.send(api.CONTROLLER, "present", links=self.links, draw=self.random.random())


class Cell(Common, api.Sc):
    def on_lost(self, peer):
        super().on_lost(peer)
        self.note(lost=peer, at_ms=self.now_ms)


class Centre(Common, api.Controller):
    def on_start(self):
        self.broadcast("roll call")

    def on_message(self, message):
        self.note(**{message.sender: message.body})

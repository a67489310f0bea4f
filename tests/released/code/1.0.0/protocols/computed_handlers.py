"""Each kind of message goes to a method whose name is worked out, or else to a fallback."""

from nfp_emulate.protocol import Nfp, Sc

HANDLER = "on_{}"


class Dispatching:
    def on_message(self, message):
        getattr(self, HANDLER.format(message.kind), self.unexpected)(message)

    def unexpected(self, message):
        self.note(unexpected=message.kind)


class Drone(Dispatching, Nfp):
    def on_start(self):
        self.broadcast("list")


class Cell(Dispatching, Sc):
    def on_list(self, message):
        self.send(message.sender, "link")

"""Two small classes, `match` statements, and no healing."""

from nfp_emulate.protocol import Link, Nfp, Sc


class Drone(Nfp):
    def on_start(self):
        self.broadcast("here")

    def on_message(self, message):
        match message.kind, message.body:
            case "take me", {"link": fields}:
                wanted = [*self.associated.values(), Link(*fields)]
                if len(self.fit(wanted)) == len(wanted):
                    self.associated[message.sender] = wanted[-1]
                    self.send(message.sender, "taken")


class Cell(Sc):
    def __init__(self):
        self.has_asked = False

    def on_message(self, message):
        if message.kind == "taken":
            self.associated[message.sender] = self.heard[message.sender]

    def decide(self):
        if self.heard and not self.has_asked:
            self.has_asked = True
            best = max(self.heard.values(), key=lambda link: link.sinr_db)
            print(self.id, "asks", best.nfp)
            self.send(best.nfp, "take me", link=best)

"""It opts into nothing, and still reads every name that this release added."""

from nfp_emulate.protocol import Link, Nfp, Sc


class Drone(Nfp):
    def on_start(self):
        self.broadcast("hello", heard=len(self.heard), moving=self.keeping_up)
        self.note(ours=[self.maximal, self.keeps_up, self.detects_within_ms])
        self.note(anyones=[Nfp.maximal, Sc.keeps_up, Nfp.keeping_up, len(Nfp.heard)])

    def on_message(self, message):
        getattr(self, "take_" + message.kind)(self.heard.get(message.sender), message.body)

    def take_report(self, measured, body):
        self.on_link(measured or Link(*body["link"]))

    def on_link(self, link):
        super().on_link(link)
        self.note(last=link.sc)


class Cell(Sc):
    def on_link(self, link):
        self.send(link.nfp, "report", link=link)

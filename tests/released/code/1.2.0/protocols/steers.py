"""Drones that hear each other, and each fly a tenth of the way towards a neighbour."""

from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc


class Drone(SmbdaNfp):
    hears_nfps = True

    def on_start(self):
        super().on_start()
        self.broadcast("here", at=self.position)

    def on_message(self, message):
        if message.kind == "here":
            (x_m, y_m, height_m), there = self.position, message.body["at"]
            self.fly_to(x_m + (there[0] - x_m) / 10, y_m + (there[1] - y_m) / 10, height_m + 5)
        else:
            super().on_message(message)


class Cell(SmbdaSc):
    def on_start(self):
        self.note(at=self.position)

"""Names that look like misspelt ones of the interface, and that nothing uses."""

from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    deals = 0
    backgrounds = ("white", "grey")

    def on_start(self):
        self.note(ran=True)

    def decided(self):
        return bool(self.associated)


class Cell(Sc):
    def on_timers(self):
        pass

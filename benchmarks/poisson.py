"""A protocol that only talks: each node broadcasts 100 bytes at Poisson times.

`[protocol]` gives `per_second` and `seconds`.
"""

from nfp_emulate.protocol import Nfp, Sc

PADDING = "x" * 81  # which makes the frame 100 bytes


class Talker:
    def on_start(self):
        wait_ms = 1000 * self.random.expovariate(self.settings["per_second"])
        if self.now_ms + wait_ms < 1000 * self.settings["seconds"]:
            self.set_timer("talk", wait_ms)

    def on_timer(self, name):
        self.broadcast("talk", x=PADDING)
        self.on_start()


class Drone(Talker, Nfp):
    pass


class Cell(Talker, Sc):
    pass

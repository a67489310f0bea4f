"""A built-in protocol that is choosier, turns keeping up off, and sends numpy's scalars."""

import enum

import numpy as np

from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

Mode = enum.StrEnum("Mode", "FUSSY")


class Fussy(SmbdaNfp):
    ends_as = None
    keeps_up = False

    def on_start(self):
        super().on_start()
        self.broadcast("mode", mode=Mode.FUSSY, scale=np.float64(2), tag=np.str_("x" * 40))

    def candidates(self):
        return [link for link in super().candidates() if link.sinr_db > 0]


class Cell(SmbdaSc):
    def on_message(self, message):
        if message.kind == "mode":
            self.note(**getattr(self, "heard", {})[message.sender]._asdict(), **message.body)
        else:
            super().on_message(message)

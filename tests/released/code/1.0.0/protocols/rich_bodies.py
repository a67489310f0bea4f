"""Bodies made of subclasses of dict, list and the numbers."""

import collections
import enum

import numpy as np

from nfp_emulate.protocol import Nfp, Sc

Priority = enum.IntEnum("Priority", "LOW HIGH")
Slot = collections.namedtuple("Slot", "start length")


class Backwards(list):
    def __iter__(self):
        return reversed(self)


class Drone(Nfp):
    def on_start(self):
        recent = collections.OrderedDict.fromkeys("xyz", 0)
        recent.move_to_end("z", last=False)
        numbers = [Priority.HIGH, np.float64(0.25), -(2**63), 2**64 - 1, -0.0]
        self.broadcast("all", recent=recent, stack=Backwards([1, 2]), numbers=numbers)
        self.broadcast("more", slot=Slot(1, 2), tally=collections.Counter("aab"), é="\0")


class Cell(Sc):
    def on_message(self, message):
        self.note(got=repr(message.body))

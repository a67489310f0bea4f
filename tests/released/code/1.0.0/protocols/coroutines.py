"""Each node is a generator, written with an abstract base and dataclasses."""

from __future__ import annotations

import abc
from dataclasses import dataclass, field

from nfp_emulate.protocol import Message, Nfp, Sc


class Scripted(abc.ABC):
    @abc.abstractmethod
    def life(self): ...

    def on_start(self):
        self.running = self.life()
        next(self.running)

    def on_message(self, message):
        self.running.send(message)


@dataclass(eq=False)
class Drone(Scripted, Nfp):
    heard: list[Message] = field(default_factory=list)
    keeping_up: int = 0

    def life(self):
        self.broadcast("ping")
        while True:
            self.heard.append((yield))
            self.keeping_up += 1
            self.note(answers=len(self.heard), count=self.keeping_up)


class Cell(Scripted, Sc):
    def life(self):
        while True:
            message = yield
            self.send(message.sender, "pong")

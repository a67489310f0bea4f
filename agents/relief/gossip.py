"""How the board's records travel from drone to drone.

A drone broadcasts each record that it writes, with the names of the drones that this will reach.
One that gets a new record passes it on if it hears a drone that was not named. So news floods the
fleet. Each broadcast repeats all that changed within the last lease, because healing brings a
neighbour only the latest of a kind.

Two drones that meet compare digests, and swap whole boards if those differ. So a drone that flies
home also carries the news to a depot that is out of range. A drone that loses a neighbour may have
missed its last news, and so compares its digest with another's.

With no healing, a drone repeats its digest now and then, and notices silence by itself.
"""

import random

from nfp_emulate.agents.interface import Message, Newest
from nfp_emulate.agents.layers.layer import Host
from nfp_emulate.agents.relief.board import Board, Key
from nfp_emulate.wire import NEVER

NEWS, DIGEST, DUTY = "relief.news", "relief.digest", "relief.duty"
RESERVED = dict.fromkeys((NEWS, DIGEST, DUTY), "for relief")

_PERIODS_BETWEEN_REPEATS = 5
_REPEATS_OF_A_SILENCE = 10


class Gossip:
    """`period` and `lease` are those of the keep-alives."""

    def __init__(self, host: Host, board: Board, period: int, lease: int, seed: int) -> None:
        self._host = host
        self._board = board
        self._lease = lease
        self._between_repeats = _PERIODS_BETWEEN_REPEATS * period
        self._random = random.Random(f"relief {seed}")
        self._newest = Newest()
        self._recent: dict[Key, int] = {}  # when each changed
        self._heard_at: dict[str, int] = {}
        self._is_on_station = False
        self.on_station: dict[str, bool] = {}
        """Of each drone that it hears, by that drone's own word."""
        self.has_news = False
        """It is set by anything new that it hears, and the layer clears it."""
        self.due = self._next_repeat() if host.bare else NEVER

    def tell_duty(self, *, on_station: bool, also_to: str | None = None) -> None:
        """A broadcast can take a keep-alive period to be mended, so a drone that waits for this
        word gets a copy of its own."""
        self._is_on_station = on_station
        for to in dict.fromkeys((None, also_to)):
            self._send(to, DUTY, {"on_station": on_station})

    def take(self, message: Message) -> None:
        sender = message.sender
        if sender not in self._heard_at:
            self._send_digest(sender)
        self._heard_at[sender] = self._host.now
        if message.kind == NEWS:
            self._take_news(message)
        elif message.kind == DIGEST:
            if message.body["digest"] != self._board.digest():
                self._send(sender, NEWS, self._board.body(self._board.keys()))
        elif self._newest.admits(message):
            self.on_station[sender] = message.body["on_station"]
            self.has_news = True

    def _take_news(self, message: Message) -> None:
        changed = self._board.merge(message.body)
        if not self._heard_at.keys() <= {message.sender, *message.body.get("reaches", ())}:
            self._board.to_tell += changed
        self.has_news |= bool(changed)

    def hears(self, drone: str) -> bool:
        return drone in self._heard_at

    def forget(self, drone: str) -> None:
        del self._heard_at[drone]
        self.on_station.pop(drone, None)
        self.has_news = True
        if others := list(self._heard_at):
            self._send_digest(others[int(self._random.random() * len(others))])

    def silent(self) -> list[str]:
        """With no healing, the drones that it has not heard for long. Call it in every step."""
        now = self._host.now
        if now < self.due:
            return []
        self.due = self._next_repeat()
        self.tell_duty(on_station=self._is_on_station)
        self._send_digest(None)
        since = now - _REPEATS_OF_A_SILENCE * self._between_repeats
        return [drone for drone, heard_at in self._heard_at.items() if heard_at < since]

    def spread(self) -> None:
        """Broadcast whatever it has to tell."""
        if self._board.to_tell:
            now = self._host.now
            self._recent = {key: at for key, at in self._recent.items() if at > now - self._lease}
            self._recent |= dict.fromkeys(self._board.to_tell, now)
            self._board.to_tell = []
            self._send(None, NEWS, self._board.body(self._recent) | {"reaches": [*self._heard_at]})

    def _send_digest(self, to: str | None) -> None:
        self._send(to, DIGEST, {"digest": self._board.digest()})

    def _send(self, to: str | None, kind: str, body: dict[str, object]) -> None:
        self._host.send(to, kind, body, is_routine=True)

    def _next_repeat(self) -> int:
        return self._host.now + round(self._between_repeats * (1 - self._random.random() / 4))

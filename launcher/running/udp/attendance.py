"""Whether the nodes and their machine keep up with the clock.

Under the broker, time waits for every node. Here it does not, so a busy machine can make a sound
protocol look broken. The launcher therefore measures how late everything happens. A node is never
counted as late for the time in which a fault kept it paused.
"""

from collections import Counter
from dataclasses import dataclass, field

from nfp_emulate.launcher.standalone.journal import STATUS_EVERY
from nfp_emulate.wire import NEVER


@dataclass(slots=True)
class _Life:
    running_since: int  # its start, or the end of its last pause. NEVER while it is paused
    up_at: int = NEVER  # its first entry
    status_at: int = -NEVER
    rejected: dict[str, int] = field(default_factory=dict)


class Attendance:
    """Times are ticks since the protocols started."""

    def __init__(self) -> None:
        self.worst = (0, 0, "")
        """The greatest lateness, the tick at which it ended, and who was late."""
        self._living: dict[str, _Life] = {}
        self._all: list[_Life] = []

    @property
    def rejected(self) -> Counter[str]:
        """The datagrams that all the nodes have rejected, by reason."""
        return sum((Counter(life.rejected) for life in self._all), Counter())

    def set_state(self, tick: int, node: str, state: str) -> None:
        """`state` is "running", "paused", "dead" or "absent"."""
        if state not in ("running", "paused"):
            self._living.pop(node, None)
            return
        if node not in self._living:
            self._all.append(self._living.setdefault(node, _Life(NEVER)))
        life = self._living[node]
        life.running_since = min(life.running_since, tick) if state == "running" else NEVER

    def stepped(self, tick: int, node: str, due: int) -> None:
        """The node has finished a step. Its first was due as soon as it was started."""
        life = self._living[node]
        self.note_lateness(tick, node, due if life.up_at < NEVER else 0, node)
        life.up_at = min(life.up_at, tick)

    def reported(self, tick: int, node: str, rejected: dict[str, int]) -> None:
        self._living[node].status_at, self._living[node].rejected = tick, rejected

    def note_lateness(self, tick: int, who: str, due: int, *needed: str) -> None:
        """Something happened at `tick`, which could not until the `needed` nodes were running."""
        late = tick - max([due, *map(self.running_since, needed)])
        if late > self.worst[0]:
            self.worst = (late, tick, who)

    def running_since(self, node: str) -> int:
        return self._living[node].running_since if node in self._living else NEVER

    def was_up(self, node: str, tick: int) -> bool:
        """Whether its socket was open by then."""
        return self._living[node].up_at <= tick

    def has_reported(self, node: str, tick: int) -> bool:
        """Whether it has written a status since then, and so has read all that came before."""
        return self._living[node].status_at > tick

    def all_have_reported(self, tick: int) -> bool:
        """As `has_reported`, of every node that is running."""
        lives = self._living.values()
        return all(life.status_at > tick for life in lives if life.running_since < NEVER)

    def longest_silence(self, now: int) -> tuple[int, str]:
        """By how much a running node's status is most overdue, and whose it is."""
        overdue = (
            (now - max(life.status_at, life.running_since) - 2 * STATUS_EVERY, node)
            for node, life in self._living.items()
        )
        return max(overdue, default=(0, ""))

"""Frames that need not wake an agent.

In a network at rest, nearly every frame is a keep-alive just like its sender's last, and all that
its receiver does is to note the time. To wake a process for that costs far more than the noting.
So the broker keeps such *repeats* back, and delivers them, each with its own time of arrival, the
next time that the receiver runs. The log and the results are the same as if it had been woken.

The broker reads no frame, so it is the agent that says what a repeat is. This is the whole rule:

1. `Transport.receive` returns False for a frame that it has done nothing with, but to note the
   time. Healing does so for a keep-alive with the same bytes and the same SINR as the last.
2. If that is so of every input in a batch, the `Runtime` replies that it has had no *news*.
3. The broker then knows those inputs as repeats for that node (`learn`). They stay repeats only
   while the node's state stays as it is, so it forgets them when the node next has news.
4. A window's inputs are kept back if all are known repeats (`hold`), and if the node would not run
   in that window anyway. A timer of its own does make it run, and it then gets what has waited
   first. So no lease can run out for want of a keep-alive that is waiting here.
"""

from collections.abc import Sequence

from nfp_emulate.wire import AFTER_THE_TICK


class Repeats:
    """What each node has shown to be repeats, and those that wait for its next batch."""

    def __init__(self) -> None:
        self._known: dict[str, set[bytes]] = {}  # the inputs, less their times
        self.waiting: dict[str, list[bytes]] = {}

    def learn(self, node: str, inputs: Sequence[bytes], *, had_news: bool) -> None:
        """Take what the node said of a batch with these inputs."""
        if had_news:
            self._known.pop(node, None)
        elif inputs:
            self._known.setdefault(node, set()).update([item[AFTER_THE_TICK] for item in inputs])

    def hold(self, node: str, inputs: list[bytes]) -> bool:
        """Keep back a window's inputs if all are known repeats, and say whether it has."""
        if not (known := self._known.get(node)):
            return False
        for item in inputs:
            if item[AFTER_THE_TICK] not in known:
                return False
        if self.waiting.setdefault(node, inputs) is not inputs:
            self.waiting[node] += inputs
        return True

    def forget(self, node: str) -> None:
        """The node has died."""
        self._known.pop(node, None)
        self.waiting.pop(node, None)

"""Frames that need not wake an agent.

In a network at rest, nearly every frame is a keep-alive just like its sender's last, and all that
its receiver does is to note the time. To wake a process for that costs far more than the noting.

So an agent says with each reply whether it had *news*. If it had none, the frames of that batch
were mere repeats, and more of the same will be too, until it next has news. Those wait here and
ride, each with its own tick, on the agent's next batch. The broker compares bytes and reads none.
"""

from nfp_emulate.wire import AFTER_THE_TICK


class Repeats:
    """What each node has shown to be repeats, and those that wait for its next batch."""

    def __init__(self) -> None:
        self.known: dict[str, set[bytes]] = {}
        self.waiting: dict[str, list[bytes]] = {}

    def learn(self, node: str, inputs: list[bytes]) -> None:
        """These brought it no news."""
        self.known.setdefault(node, set()).update([item[AFTER_THE_TICK] for item in inputs])

    def hold(self, node: str, inputs: list[bytes]) -> bool:
        """Keep a window's inputs, if all are known repeats. No timer of its may be due in it."""
        known = self.known[node]
        for item in inputs:
            if item[AFTER_THE_TICK] not in known:
                return False
        if self.waiting.setdefault(node, inputs) is not inputs:
            self.waiting[node] += inputs
        return True

    def forget(self, node: str) -> None:
        """It has died."""
        self.known.pop(node, None)
        self.waiting.pop(node, None)

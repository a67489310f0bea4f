"""What `nfp-emulate node` prints: its links on standard output, and notes on standard error."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, TextIO

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.standalone.datagrams import MALFORMED, REPLAYED, WRONG_KEY
from nfp_emulate.launcher.standalone.node import Node, Step
from nfp_emulate.launcher.standalone.serving import clock
from nfp_emulate.wire import Output, milliseconds, ticks
from nfp_emulate.words import printable

_REASONS = {
    WRONG_KEY: "without this network's key",
    MALFORMED: "malformed",
    REPLAYED: "replayed or too old",
}
_COMPLAIN_AT_MOST_EVERY = ticks(10_000)

Narrate = Callable[[int, Step], Iterable[str]]  # more sentences, from the node's life and a step


def describe_rejected(rejected: Counter[str]) -> str:
    """Such as "3 without this network's key, 0 malformed, 1 replayed or too old"."""
    return ", ".join(f"{rejected[reason]:,} {words}" for reason, words in _REASONS.items())


class Printer:
    """A `Witness` for a person, or for a script that follows the node's links and its uplink."""

    def __init__(
        self, node: str, output: TextIO, late_from: int, narrate: Narrate | None = None
    ) -> None:
        """It complains of a step that comes `late_from` ticks late, or more. With `narrate`, its
        notes have the time of day, so that those of several terminals can be read together."""
        self._narrate = narrate
        self._id = node
        self._output = output
        self._late_from = late_from
        self._began: int | None = None
        self._shown: dict[str, Any] = {}
        self._counts: list[Counter[str]] = []  # of each life
        self._told: set[str] = set()
        self._complain_from = 0

    @property
    def rejected(self) -> Counter[str]:
        return sum(self._counts, Counter())

    def record(self, node: Node, step: Step) -> None:
        if not self._counts or self._counts[-1] is not node.rejected:
            self._counts.append(node.rejected)
            self._began = self._began or clock()
            if node.file.role == "nfp" and node.file.backhaul:
                self._show(links=[], uplink=None)
            else:
                self._show(links=[])
        for text in step.misfits:
            self.say(text)
        for output in step.outputs:
            match output:
                case [Output.HOLDS, books]:
                    self._show(links=sorted(books))
                case [Output.UPLINK, [uplink, _]] if node.file.role == "nfp":
                    self._show(uplink=uplink)
                case [Output.PEER, peer, heard]:
                    self.say(f"is in touch with {peer} again" if heard else f"gave up on {peer}")
                case [Output.ERROR, text]:
                    raise RunError(f"{self._id} raised at {self._t_ms():,.1f} ms:\n{text}")
        if self._narrate:
            for text in self._narrate(node.life, step):
                self.say(text)
        if len(node.rejected) > len(self._told):
            for reason in node.rejected.keys() - self._told:
                self.say(f"ignored a datagram ({_REASONS[reason]}), and will count any more")
            self._told.update(node.rejected)
        if step.late >= self._late_from and clock() >= self._complain_from:
            self._complain_from = clock() + _COMPLAIN_AT_MOST_EVERY
            late_ms = milliseconds(step.late)
            self.say(
                f"fell {late_ms:,.0f} ms behind, because it was stopped or its machine is busy"
            )

    def say(self, text: str) -> None:
        when = f"{self._t_ms():,.1f} ms:"
        if self._narrate:
            when = datetime.now().astimezone().time().isoformat("microseconds")
        print(printable(f"{when} {self._id} {text}"), file=sys.stderr, flush=True)

    def _show(self, **latest: object) -> None:
        """Print a whole line, if any of these values is new."""
        state = self._shown | latest
        if state != self._shown:
            self._shown = state
            line = {"t_ms": round(self._t_ms(), 1), "node": self._id, **state}
            print(json.dumps(line), file=self._output, flush=True)

    def _t_ms(self) -> float:
        return milliseconds(clock() - self._began) if self._began else 0.0

"""The `inline` engine: the same agents, broker and bytes, all in this process."""

import contextlib
import signal
from collections.abc import Sequence
from time import sleep

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.broker.clock.engine import Pace, Supervisor
from nfp_emulate.broker.clock.loop import Loop
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.process import interrupting, output_to_stderr

_LOOKS_PER_HANG = 5


class _Hung(BaseException):
    """Not an Exception, so that neither the agent nor its runtime swallows it."""


class InlineEngine:
    """An `Engine` whose agents are objects in this process."""

    def __init__(self, protocol: LoadedProtocol, hang_seconds: float) -> None:
        self.pids: dict[str, list[int]] = {}
        self._protocol = protocol
        self._hang_seconds = hang_seconds
        self._runtimes: dict[str, Runtime] = {}
        self._batches = 0  # that agents have been given
        self._is_working = False  # on the last of those
        self._seen = 0  # the batch at the last look
        self._looks = 0

    def start(self, nodes: Sequence[str]) -> None:
        for node in nodes:
            self._runtimes[node] = Runtime(self._protocol)

    def kill(self, node: str) -> None:
        del self._runtimes[node]
        self._signal(node, signal.SIGKILL)

    def pause(self, node: str) -> None:
        """The broker hands a paused node nothing, so only a program has anything to stop."""
        self._signal(node, signal.SIGSTOP)

    def resume(self, node: str) -> None:
        self._signal(node, signal.SIGCONT)

    def _signal(self, node: str, number: signal.Signals) -> None:
        if self._protocol.programs:
            self._protocol.programs.signal(node, number)

    def exchange(self, batches: dict[str, bytes], now_ms: float) -> dict[str, bytes]:
        replies = {}
        for node, batch in batches.items():
            try:
                self._batches += 1
                self._is_working = True
                replies[node] = self._runtimes[node].answer(batch)
                self._is_working = False
            except _Hung:
                raise RunError(
                    f"{node} hung at {now_ms:g} ms: no answer within {self._hang_seconds:g} s"
                ) from None
        return replies

    def wait(self, seconds: float) -> list[str]:
        sleep(seconds)
        return []

    def watching_for_hangs(self) -> contextlib.AbstractContextManager[None]:
        return interrupting(self._hang_seconds / _LOOKS_PER_HANG, self._look)

    def _look(self) -> None:
        if self._is_working and self._batches == self._seen:
            self._looks += 1
        else:
            self._seen, self._looks = self._batches, 0
        if self._looks >= _LOOKS_PER_HANG:
            self._is_working = False
            raise _Hung


def run_inline(
    scenario: Scenario, protocol: LoadedProtocol, pace: Pace, log: Log, supervisor: Supervisor
) -> Outcome:
    """Run the broker's loop and every agent on this thread."""
    engine = InlineEngine(protocol, scenario.hang_seconds)
    loop = Loop(scenario, engine, log, supervisor, pace)
    programs = protocol.programs
    hosting = programs.in_groups_of_their_own() if programs else contextlib.nullcontext()
    with hosting, engine.watching_for_hangs(), protocol.running(), output_to_stderr():
        return loop.run()

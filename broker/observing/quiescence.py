"""When a run is over.

The promise: a run kept going past that moment changes nothing, short of a fresh outage. A network
is *quiescent* when no protocol's timer is running, and either nothing at all is left on the
agenda, or both of these hold.

1. **It has been quiet.** There was no *activity* for as long as it takes to notice a silent death
   (`Timing.quiet_ticks`). Activity is a fault's start or end, a step of flight, a change to a
   node's books, a neighbour lost or regained, a `sync`, and any call into or message from a
   protocol that it has not named as `background`. Keep-alives, acknowledgements and retries are
   not. Each agent reports its own last activity with every reply.

2. **Nobody has unfinished business.** Quiet alone proves little on a lossy medium: two nodes may
   be silent only because every retry was lost, or because they have yet to hear each other at
   all. So the broker *surveys* the agents, which each show the state of their transport and
   change nothing. It holds each pair's two halves against who can truly hear whom. If anything is
   outstanding, or a frame from before the quiet is still queued, it surveys again
   one keep-alive period later.

On a lossy medium some pair is always in an outage. That is unfinished business only once the lease
is about to run out. If the next keep-alive could still save it, it takes a fresh loss to break it.

A run ends as `quiescent` once that holds, no fault or flight is pending, and its duration is over.
It ends as `timeout` if the time limit, counted from the last of those, comes first. A flight that a
drone chooses for itself does not put that off, or a restless drone would never time out.
"""

from collections.abc import Iterator
from typing import Protocol

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.false_alarms import settings_against_bursts
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.wire import KEEPALIVE, NEVER, Survey, milliseconds, ticks
from nfp_emulate.words import count, first_few


class Probes(Protocol):
    """What must be asked of whatever runs the nodes."""

    def next_tick(self) -> int:
        """When an agent or the air next has something to do, or NEVER."""

    def holds_since(self) -> int:
        """When the air was handed the oldest frame that it has yet to settle, or NEVER."""

    def surveys(self, now: int, lately: int) -> dict[str, Survey]:
        """The answer of each node that is running. `lately` is how far back each is to look."""


def lately_ticks(scenario: Scenario) -> int:
    """How far back a survey looks when it asks a node whom it has heard lately."""
    return ticks(scenario.detects_within_ms or 0) or scenario.quiet_ticks


class Quiescence:
    """Is told what happens, and says whether the network has settled, and if not, why."""

    def __init__(
        self, scenario: Scenario, network: Network, faults: FaultSchedule, probes: Probes
    ) -> None:
        self._scenario = scenario
        self._network = network
        self._faults = faults
        self._probes = probes
        self._healing = scenario.healing
        self._period = ticks(scenario.timing.keepalive_ms)
        self._quiet = scenario.quiet_ticks
        self._lately = lately_ticks(scenario)
        self._limit = scenario.time_limit_ticks
        self._duration = ticks(scenario.duration_ms or 0)
        self._active_at = self._changed_at = self._planned_at = 0
        self._survey_at = self._quiet
        self.timers_running: set[str] = set()
        """The nodes whose protocol waits on a timer that is not `background`."""
        self._chance_losses = 0

    def activity(self, tick: int) -> None:
        if tick > self._active_at:
            self._active_at = tick
            self._survey_at = tick + self._quiet

    def world_changed(self, tick: int, *, planned: bool) -> None:
        """By a fault, or by flight. A change is `planned` unless a drone has chosen it."""
        self.activity(tick)
        self._changed_at = tick
        self._chance_losses = 0
        if planned:
            self._planned_at = tick
        elif not self._duration:
            self._limit = max(self._limit, ticks(self._scenario.time_limit.steering_ms))

    def neighbour_lost(self, tick: int) -> None:
        """Once every fault has had time to be noticed, only the medium's losses cause this."""
        self._chance_losses += tick >= self._changed_at + self._quiet

    @property
    def reached(self) -> bool:
        if self.timers_running:
            return False
        return self._survey_at == NEVER or self._probes.next_tick() == NEVER

    @property
    def survey_at(self) -> int:
        """When `survey` is next due, if there is no activity before."""
        return NEVER if self.timers_running else self._survey_at

    @property
    def deadline(self) -> int:
        """When the run times out, if the world changes no more."""
        return NEVER if self.reached else max(self._planned_at, self._duration) + self._limit

    def survey(self, now: int) -> None:
        finished = self.reached or not any(self._unfinished(now))
        self._survey_at = NEVER if finished else now + self._period

    def why_not(self, now: int, last_spoke: dict[str, tuple[int, str]]) -> str:
        """The reason for a timeout. `last_spoke` has each node's last message: tick and kind."""
        if self._duration and self._duration >= self._planned_at:
            start = "the run's duration"
        elif self._faults.all:
            start = "the last fault"
        else:
            start = "the start"
        parts = [f"not settled {milliseconds(self._limit):g} ms after {start}"]
        if self._limit < self._quiet:
            parts[0] += f" (to settle takes {milliseconds(self._quiet):.0f} ms with no change)"
        if self._chance_losses:
            parts.append(
                f"losses made a node give up on a neighbour {count(self._chance_losses, 'time')}, "
                + self._against_losses()
            )
        spoke = sorted(last_spoke.items(), key=lambda item: -item[1][0])
        if talking := [f"{n} ({kind})" for n, (at, kind) in spoke if at >= now - self._quiet]:
            parts.append(f"still talking: {first_few(talking)}")
        elif self.timers_running:
            parts.append(f"timers still running at: {first_few(sorted(self.timers_running))}")
        elif unfinished := list(self._unfinished(now)):
            parts.append(first_few(unfinished, 3))
        elif not self._chance_losses:
            parts.append("no message was being sent, but leases or links were still changing")
        return "; ".join(parts)

    def _against_losses(self) -> str:
        if settings := settings_against_bursts(self._scenario, self._network):
            return f"so set {settings}"
        patience = "probes" if self._scenario.timing.probes else "lease_periods"
        return f"which a higher healing.{patience} makes rarer"

    def _unfinished(self, now: int) -> Iterator[str]:
        """Each piece of unfinished business, in words."""
        if self._probes.holds_since() <= self._active_at:
            yield "a frame from before the last change still waits for the channel"
        surveys = self._probes.surveys(now, self._lately)
        between = self._with_healing if self._healing else self._bare
        for node, its_survey in surveys.items():
            for peer in {**self._network.in_reach[node], **its_survey.contacts}:
                if business := between(surveys, node, peer):
                    yield f"{node} {business} {peer}"

    def _hears(self, surveys: dict[str, Survey], node: str, peer: str, kind: str | None) -> bool:
        """Whether a frame of this kind from the peer stands any chance of reaching the node."""
        in_reach = peer in surveys and peer in self._network.in_reach[node]
        if self._network.has_no_route(peer, node):
            return False
        return in_reach and self._faults.passes(peer, node, kind)

    def _bare(self, surveys: dict[str, Survey], node: str, peer: str) -> str | None:
        """Nothing is retried, so all that can be outstanding is a protocol's own heartbeat."""
        if peer in surveys and peer not in surveys[node].contacts:
            beats = surveys[peer].heartbeats
            if any(self._hears(surveys, node, peer, kind) for kind in beats):
                return "has yet to hear"
        return None

    def _with_healing(self, surveys: dict[str, Survey], node: str, peer: str) -> str | None:
        """What the node's next retry, or the peer's next keep-alive, would set going."""
        mine = surveys[node].contacts.get(peer)
        hears_keepalives = self._hears(surveys, node, peer, KEEPALIVE)
        if hears_keepalives and (mine is None or mine.boot != surveys[peer].boot):
            return "has yet to hear"
        if mine is None:
            return None
        if not mine.open:
            # Over a one-way link it asks for ever and in vain, and that is a settled state.
            trying = hears_keepalives or mine.retrying
            both_ways = self._hears(surveys, node, peer, None) and self._faults.two_way(node, peer)
            return "has yet to get back in touch with" if trying and both_ways else None
        if mine.retrying:
            return "is still trying to reach"
        if mine.expiring or not hears_keepalives:
            return "has yet to give up on"
        if (theirs := surveys[peer].contacts.get(node)) and not theirs.open:
            unaware = theirs.boot != surveys[node].boot or theirs.generation > mine.generation
            if unaware:
                return "has yet to learn that it was given up on by"
        standing = surveys[peer].standing.items()
        if any(mine.standing.get(kind, 0) < serial for kind, serial in standing):
            return "has missed a broadcast from"
        return None

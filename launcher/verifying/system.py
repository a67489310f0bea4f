"""The whole network, as the search sees it.

A state is a tuple of *parts*: the faults so far, and then for each node its memory and the channel
from each of its peers. Each different part is stored once and named by a number. The same few parts
recur in very many states, so nearly all the work of a step is to look up what is known already.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.outcome import Outcome, Violation
from nfp_emulate.broker.observing.working import unsafe_books
from nfp_emulate.broker.scenario import NetworkState, Scenario
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.checking.checks import Verdict, judge
from nfp_emulate.launcher.verifying import serials
from nfp_emulate.launcher.verifying.channels import Channel
from nfp_emulate.launcher.verifying.frozen import Freezer
from nfp_emulate.launcher.verifying.limits import Limits
from nfp_emulate.launcher.verifying.nodes import Host, Memory, Shared, ShortCuts
from nfp_emulate.launcher.verifying.steps import Effect, Step, Stepper, Steps
from nfp_emulate.launcher.verifying.stops import NeedsNumbers, TooLarge
from nfp_emulate.launcher.verifying.surroundings import Surroundings
from nfp_emulate.wire import pack

State = tuple[int, ...]
Move = tuple[str, str, Step | None, list[int]]
"""A "step", "crash" or "restart"; its node; the step; and the parts after it, not yet closed up."""

Choice = tuple[Callable[..., Steps], *tuple[Any, ...]]
"""Which of a node's steps are meant: a method of `Stepper`, and its further arguments."""

EVERY_STEP: Choice = (Stepper.every_step,)
_MOST_LANES = 200  # beyond this, to renumber serials costs more than it saves


class Faults(NamedTuple):
    """The first part of every state."""

    crashes_left: int
    losses_left: int
    dead: frozenset[str] = frozenset()
    restarts: tuple[str, ...] = ()  # the node of each, sorted, if boots are counted

    @property
    def are_over(self) -> bool:
        """Whether no new session can begin any more."""
        return not (self.crashes_left or self.losses_left or self.dead)


class _Table(dict[Any, Any]):
    """A function's results, as a dict that fills itself. A lookup is quicker than any call."""

    def __init__(self, function: Callable[..., Any], *given: Any) -> None:
        self._function = functools.partial(function, *given)

    def __missing__(self, key: Any) -> Any:
        value = self[key] = self._function(key)
        return value


class ProtocolSystem:
    """A `System` of one protocol on one network."""

    def __init__(
        self,
        scenario: Scenario,
        protocol: LoadedProtocol,
        faults: Faults,
        short_cuts: ShortCuts,
        surroundings: Surroundings,
        limits: Limits,
    ) -> None:
        self._scenario, self.protocol, self.limits = scenario, protocol, limits
        self.freezer = Freezer(surroundings, finds_serials=not short_cuts.counts_serials)
        self.may_restart = faults.crashes_left > 0
        self._counts_boots = short_cuts.counts_boots or short_cuts.counts_serials
        self.parts: list[Any] = []
        self._masks: list[int] = []  # of each part's serials
        self._number = _Table(self._add_part)
        self._steps = _Table(self._steps_from)
        self._changes = _Table(lambda change: _Table(self._changed, change))
        self._closings = _Table(lambda mask: _Table(self._closed, mask))
        self._renumbered = _Table(self._with_codes)
        self.networks = _Table(self._network_without)
        self.verdicts = _Table(self._verdict_on)
        self._unsafe: dict[int, Violation] = {}  # by the part that is a node's memory
        pairs = self._possible_pairs(faults.crashes_left)
        if len(pairs) > _MOST_LANES and not short_cuts.counts_serials:
            raise NeedsNumbers
        lanes = {pair: number for number, pair in enumerate(pairs)}
        if short_cuts.is_plain or short_cuts.joins_lanes:
            lanes = {(a, b): lanes[a, a] for a, b in pairs}
        senders = {lane: sender for (sender, _), lane in lanes.items()}
        shared = Shared(protocol, lanes, senders, self.freezer, short_cuts, limits)
        self.hosts: dict[str, Host] = {}
        self._steppers: dict[str, Stepper] = {}
        self.places: dict[tuple[str, str], int] = {}  # a channel's by its ends, a memory's likewise
        self._own: dict[str, slice] = {}  # each node's memory and inbox
        for spec in scenario.deployment.nodes:
            limits.check()
            host = self.hosts[spec.id] = Host(functools.partial(self._config_of, spec), shared)
            self._steppers[spec.id] = Stepper(host, healing=scenario.healing, look_up=limits.check)
            first = 1 + len(self.places)
            self.places |= {(a, spec.id): at for at, a in enumerate([spec.id, *host.peers], first)}
            self._own[spec.id] = slice(first, 1 + len(self.places))
        # All start at once, before any frame arrives.
        self.first_parts = self._under(faults, [self._number[Channel()]] * (1 + len(self.places)))
        self.first_steps = {node: self._start(node, self.first_parts) for node in self.hosts}
        self.start = self.closed_up(self.first_parts)

    def _config_of(self, spec: NodeSpec, boot: int) -> dict[str, Any]:
        position = spec.position if self._scenario.deployment.has_geometry else None
        return self._scenario.briefing.start_config(spec, boot) | {"position": position}

    # For the search

    def successors(self, state: State) -> tuple[list[State], list[State]]:
        stepped: list[State] = []
        faulted: list[State] = []
        for _, _, _, parts in self.moves(state):
            (stepped if parts[0] == state[0] else faulted).append(self.closed_up(parts))
        return stepped, faulted

    def violation(self, state: State, *, at_rest: bool) -> Violation | None:
        if not at_rest:
            return next(filter(None, map(self._unsafe.get, state)), None) if self._unsafe else None
        memories = ((node, self.parts[state[own.start]]) for node, own in self._own.items())
        books = tuple((node, memory.books) for node, memory in memories if memory)
        verdict: Verdict = self.verdicts[books]
        return next(iter(verdict.violations), None)

    # Moves

    def moves(self, state: State) -> list[Move]:
        found: list[Move] = []
        for node in self._own:
            found += self.steps(state, node, EVERY_STEP)[0]
            found += self.crash_or_restart(state, node)
        return found

    def steps(self, state: State, node: str, choice: Choice) -> tuple[list[Move], bool]:
        """Those of the node's steps that are chosen, and whether it has no others."""
        own, found = self._own[node], []
        steps, is_all = self._steps[node, choice, state[0], state[own]]
        for step, own_parts, changes in steps:
            parts = list(state)
            parts[own] = own_parts
            for place, change in changes:
                parts[place] = change[parts[place]]
            if step.losses:
                faults: Faults = self.parts[state[0]]
                left = faults.losses_left - step.losses
                parts = self._under(faults._replace(losses_left=left), parts)
            found.append(("step", node, step, parts))
        return found, is_all

    def crash_or_restart(self, state: State, node: str) -> list[Move]:
        """Whichever of them the node may yet have, if any."""
        faults: Faults = self.parts[state[0]]
        if node in faults.dead:
            restarts = tuple(sorted((*faults.restarts, node))) if self._counts_boots else ()
            after = faults._replace(dead=faults.dead - {node}, restarts=restarts)
            parts = self._under(after, state)
            return [("restart", node, self._start(node, parts), parts)]
        if faults.crashes_left:
            after = faults._replace(crashes_left=faults.crashes_left - 1, dead=faults.dead | {node})
            parts = self._under(after, state)
            parts[self._own[node].start] = self._number[None]
            return [("crash", node, None, parts)]
        return []

    def _steps_from(self, key: tuple[str, Choice, int, State]) -> tuple[list[Any], bool]:
        """Each step, with its node's own parts after it and what it does to other parts."""
        node, (choose, *arguments), faults = key[0], key[1], self.parts[key[2]]
        memory, *inbox = (self.parts[part] for part in key[3])
        if memory is None:  # it is dead
            return [], True
        start, found = Step(memory, tuple(inbox)), []
        steps, is_all = choose(self._steppers[node], start, faults.losses_left, *arguments)
        for step in steps:
            own = (self._memory_part(node, step.memory), *(self._number[c] for c in step.inbox))
            found.append((step, own, self._changes_by(node, step, faults)))
        return found, is_all

    def _start(self, node: str, parts: list[int]) -> Step:
        own, faults = self._own[node], self.parts[parts[0]]
        inbox = tuple(self.parts[part] for part in parts[own][1:])
        step = self._steppers[node].first_step(inbox, boot=faults.restarts.count(node))
        parts[own.start] = self._memory_part(node, step.memory)
        for place, change in self._changes_by(node, step, faults):
            parts[place] = change[parts[place]]
        return step

    def _changes_by(self, node: str, step: Step, faults: Faults) -> list[tuple[int, _Table]]:
        keeps_standing = not faults.are_over
        return [(self.places[node, e.peer], self._changes[e, keeps_standing]) for e in step.effects]

    def _under(self, faults: Faults, before: Sequence[int]) -> list[int]:
        """A death or a restart can change every channel, as an NFP's interference goes with it."""
        parts = [self._number[faults], *before[1:]]
        for (sender, receiver), place in self.places.items():
            if sender != receiver:
                parts[place] = self._changes[sender, receiver, faults][parts[place]]
        return parts

    def _changed(self, change: Any, part: int) -> Any:
        """Standing broadcasts are dropped with their sender, or once no new session can begin."""
        channel: Channel = self.parts[part]
        if isinstance(change[0], Effect):
            effect, keeps_standing = change
            channel = effect.on(channel)
        else:
            sender, receiver, faults = change
            in_reach = self.networks[faults.dead].in_reach[receiver]
            keeps_standing = not faults.are_over and sender not in faults.dead
            if receiver in faults.dead:
                channel = Channel(standing=channel.standing)
            elif sender in faults.dead or sender not in in_reach:
                channel = channel.out_of_reach(healing=self._scenario.healing)
            else:
                channel = channel.within_reach(in_reach[sender] and pack(in_reach[sender]))
        return self._number[channel if keeps_standing else channel._replace(standing=())]

    # The radio

    def measurements(self, a: str, b: str) -> set[bytes | None]:
        """All that the two have measured of each other, in the networks met so far."""
        reaches = (network.in_reach[a] for network in self.networks.values())
        return {reach[b] and pack(reach[b]) for reach in reaches if b in reach}

    def _possible_pairs(self, crashes: int) -> list[tuple[str, str]]:
        """With fewer NFPs there is less interference, so more pairs may hear each other.

        There are too many ways for several to die. But none has less interference than an NFP that
        is left alone, and a pair too many does no harm.
        """
        nodes = self._scenario.deployment.nodes
        nfps = [node.id for node in nodes if node.role == "nfp"]
        deaths = [frozenset[str]()]
        if crashes == 1:
            deaths += (frozenset([nfp]) for nfp in nfps)
        elif crashes:
            deaths += (frozenset(nfps) - {nfp} for nfp in nfps)
        reaches = [self._network_without(dead).in_reach for dead in deaths]
        pairs = itertools.product([node.id for node in nodes], repeat=2)
        return [(a, b) for a, b in pairs if a == b or any(b in reach[a] for reach in reaches)]

    def _network_without(self, dead: frozenset[str]) -> Network:
        self.limits.check()
        network = Network(self._scenario.deployment, self._scenario.nfp_range_m)
        network.dead |= dead
        network.measure()
        return network

    # Parts and their serials

    def _add_part(self, part: Any) -> int:
        self.limits.check()
        self.parts.append(part)
        self._masks.append(serials.mask_of(part))
        return len(self.parts) - 1

    def mask_of(self, parts: Sequence[int]) -> int:
        return functools.reduce(operator.or_, map(self._masks.__getitem__, parts))

    def closed_up(self, parts: list[int]) -> State:
        """With the serials renumbered, so that states which differ only in their gaps are one."""
        return tuple(map(self._closings[self.mask_of(parts)].__getitem__, parts))

    def _closed(self, mask: int, part: int) -> Any:
        new_codes = serials.closed_up(mask)
        codes = tuple(new_codes[code] for code in serials.closed_up(self._masks[part]))
        return self._renumbered[part, codes]

    def _with_codes(self, key: tuple[int, tuple[int, ...]]) -> Any:
        part, codes = key
        if any(code % serials.STRIDE >= serials.FRESH - 1 for code in codes):
            raise TooLarge("one node's messages keep piling up")
        new_codes = dict(zip(serials.closed_up(self._masks[part]), codes, strict=True))
        number = self._number[serials.renumbered(self.parts[part], new_codes.__getitem__)]
        if part in self._unsafe:
            self._unsafe[number] = self._unsafe[part]
        return number

    # The checks, which are the very ones of a run

    def _memory_part(self, node: str, memory: Memory) -> int:
        number: int = self._number[memory]
        capacity = self.networks[frozenset()].capacities.get(node)
        books, is_sc = dict(memory.books), self.hosts[node].is_sc
        if memory.raised:
            self._unsafe[number] = Violation("exception", [node], f"{node} raised")
        elif unsafe := next(unsafe_books(books, capacity, is_sc=is_sc), None):
            check, text = unsafe
            self._unsafe[number] = Violation(check, [node], f"{node} {text}")
        return number

    def _verdict_on(self, books: tuple[tuple[str, Any], ...]) -> Verdict:
        """`books` has each living node's."""
        scenario, held = self._scenario, {node: dict(its) for node, its in books}
        network = self.networks[frozenset(self.hosts.keys() - held.keys())]
        state = NetworkState.of(network, FaultSchedule((), scenario.medium, scenario.chance))
        outcome = Outcome(status="quiescent", network=state, books=held)
        return judge(scenario, outcome, self.protocol)


class Calm:
    """The same system with no more faults."""

    def __init__(self, system: ProtocolSystem) -> None:
        self._system = system

    def successors(self, state: State) -> tuple[list[State], list[State]]:
        return self._system.successors(state)[0], []

    def violation(self, state: State, *, at_rest: bool) -> Violation | None:
        return self._system.violation(state, at_rest=at_rest)

"""The search for a fault schedule that breaks a protocol, and then for the smallest that does."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.agents.host.loading import ProtocolSource
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.faults.kinds import Crash, Degrade, Fault, MediumChange, Partition
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.experiments.chaos.flights import (
    LONGEST_FLIGHT_LEASES,
    random_flights,
    simpler_flights,
)
from nfp_emulate.launcher.experiments.chaos.schedules import must_end, random_schedule
from nfp_emulate.launcher.experiments.workers import WorkerDied, Workers, map_unordered
from nfp_emulate.launcher.inputs.adapting import preferring, rescheduled
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.inputs.topology.motion import build_motion
from nfp_emulate.launcher.inputs.topology.settings import place_nodes, with_value
from nfp_emulate.launcher.inputs.topology.timing import timing
from nfp_emulate.launcher.running.execute import Options, execute_whole, load_checked
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.wire import UPKEEP_KINDS

Schedule = tuple[Fault | FlightTable, ...]

_QUICK = Options("inline", optimum_seconds=0, keep_log=False)
_SCHEDULES_PER_TASK = 4
# These follow each schedule's faults, as they would if the topology had listed those.
_TIMERS = ("healing.keepalive_ms", "healing.probe_ms", "run.time_limit_ms")


class Findings(NamedTuple):
    """What some schedules showed."""

    failing: int | None  # the lowest number that failed
    # Of those that passed: "unserved" SCs that fit spare room, schedules "wasteful" enough to
    # leave any, those "idle" enough to serve nobody at all, and those with checks "skipped".
    counts: Counter[str]


class Search(NamedTuple):
    """A numbered series of schedules for one protocol on one topology."""

    topology: CheckedTopology
    source: ProtocolSource
    kinds: tuple[str, ...]  # of message, for faults to aim at
    flights: bool = False  # whether each schedule gains some

    def case(self, number: int) -> CheckedTopology:
        """A generated network varies with the schedule, unless `generate.seed` holds it.

        The run's own seed stays, so that a failure still fails under the same `--seed`.
        """
        topology = _ready_for_flights(self.topology) if self.flights else self.topology
        seed = Chance(topology.document.seed).number("chaos", str(number)) % 2**31
        if not topology.chooses("generate.seed"):
            topology = topology.changed({"generate.seed": seed})
        scenario = build_scenario(topology, load_checked(self.source))
        carry = topology.edition.pauses_carry
        faults = random_schedule(scenario, self.kinds, seed, pauses_carry=carry)
        flights = topology.document.flight
        if self.flights:
            flights += random_flights(scenario, seed)
            flying = replace(topology.document, fault=faults, flight=flights)
            # A crawl that starts where a move or a dash has left its node could take minutes.
            lease_ms = scenario.timing.lease_ms
            longest_ms = max(scenario.motion.until_ms, LONGEST_FLIGHT_LEASES * lease_ms)
            if build_motion(flying, topology.nodes).until_ms > longest_ms:
                cut_short = with_value(topology.document, "run.duration_ms", longest_ms)
                topology = replace(topology, document=cut_short)
        return rescheduled(topology, faults, flights, following=_TIMERS)

    def try_each(self, numbers: range) -> Findings:
        """Up to the first that fails."""
        counts: Counter[str] = Counter()
        for number in numbers:
            result = _run(self.case(number), self.source)
            if not result.ok:
                return Findings(number, counts)
            left = len(result.unserved_with_room or ())
            counts.update(unserved=left, wasteful=left > 0, idle=left > 0 and not result.served)
            counts.update(skipped=bool(result.checks_skipped))
        return Findings(None, counts)

    def shrunk(self, case: CheckedTopology) -> CheckedTopology:
        """It keeps its kind of failure: any schedule can be cut down to one that never settles."""
        status = _run(case, self.source).status

        def with_only(schedule: Schedule) -> CheckedTopology:
            faults = [each for each in schedule if not isinstance(each, FlightTable)]
            flights = tuple(each for each in schedule if isinstance(each, FlightTable))
            # A track also places its node, as the saved file will when it is read.
            nodes, city, _ = place_nodes(replace(case.document, flight=flights))
            placed = replace(case, nodes=nodes, city=city)
            return rescheduled(placed, faults, flights, following=_TIMERS)

        def fails(schedule: Schedule) -> bool:
            smaller = with_only(schedule)
            if case.document.uses_geometry and not all(node.position for node in smaller.nodes):
                return False
            result = _run(smaller, self.source)
            return not result.ok and result.status == status

        return with_only(shrink((*case.document.fault, *case.document.flight), fails))


def search_for(topology: CheckedTopology, source: ProtocolSource, *, flights: bool) -> Search:
    """With `flights`, every schedule has some."""
    if flights and topology.document.depot:
        raise InputError(
            f"{topology.path}: random flights cannot go with a [[depot]], as they would take "
            "drones too far to get home"
        )
    if flights and not topology.document.uses_geometry:
        raise InputError(
            f"{topology.path}: flights would change no SINR, as the SINRs are listed or random"
        )
    if flights:
        topology = _ready_for_flights(topology)
    return Search(topology, source, message_kinds(topology, source), flights)


def _ready_for_flights(topology: CheckedTopology) -> CheckedTopology:
    """With the settings that it would have if the flights were its own."""
    if not topology.document.healing.enabled:
        return topology
    in_flight = {"mobility.keep_up": True, "healing.random_phase": True}
    return preferring(topology, in_flight, "as every schedule has flights")


def message_kinds(topology: CheckedTopology, source: ProtocolSource) -> tuple[str, ...]:
    """What the protocol is seen to send, in a run whose faults give it cause to change its mind."""
    lease_ms = timing(topology.document).lease_ms
    nfps = [node.id for node in topology.nodes if node.role == "nfp"]
    faults: tuple[Fault, ...] = (
        *(Crash(at_ms=0, node=nfp, until_ms=lease_ms / 2) for nfp in nfps[::2]),
        Degrade(at_ms=lease_ms, node=nfps[-1], links=0),
    )
    shaken = rescheduled(topology, faults, topology.document.flight, following=_TIMERS)
    result = _run(shaken, source)
    return (*sorted(result.messages), *(() if result.bare else UPKEEP_KINDS))


def _run(case: CheckedTopology, source: ProtocolSource) -> Result:
    return execute_whole(case, source, _QUICK).result


def find_failure(
    search: Search, runs: int, workers: Workers, advance: Callable[[int], None]
) -> Findings:
    """Tries schedules 1 to `runs`. The one that fails is the same on any set of workers."""
    failing: list[int] = []
    counts: Counter[str] = Counter()

    def tasks() -> Iterator[range]:
        for first in range(1, runs + 1, _SCHEDULES_PER_TASK):
            if failing:
                return
            yield range(first, min(first + _SCHEDULES_PER_TASK, runs + 1))

    answers = map_unordered(search.try_each, tasks(), workers)
    with contextlib.closing(answers):
        for numbers, answer in answers:
            if isinstance(answer, WorkerDied):
                raise RunError(f"schedules {numbers[0]} to {numbers[-1]}: {answer.reason}")
            if answer.failing is not None:
                failing.append(answer.failing)
            counts += answer.counts
            advance(len(numbers))
    return Findings(min(failing, default=None), counts)


def shrink(schedule: Schedule, fails: Callable[[Schedule], bool]) -> Schedule:
    """In what comes back, no one fault, flight, waypoint, named node or setting can be left out."""
    while (smaller := next(filter(fails, _smaller(schedule)), None)) is not None:
        schedule = smaller
    return schedule


def _smaller(schedule: Schedule) -> Iterator[Schedule]:
    """The boldest cuts come first."""
    if schedule:
        yield ()
    if len(schedule) > 2:
        yield from ((fault,) for fault in schedule)
    if len(schedule) > 1:
        yield from (schedule[:place] + schedule[place + 1 :] for place in range(len(schedule)))
    for place, fault in enumerate(schedule):
        for simpler in _simpler(fault):
            yield (*schedule[:place], simpler, *schedule[place + 1 :])


def _simpler(fault: Fault | FlightTable) -> Iterator[Fault | FlightTable]:
    if isinstance(fault, FlightTable):
        yield from simpler_flights(fault)
    if isinstance(fault, Crash) and fault.until_ms is not None and not must_end(fault):
        yield replace(fault, until_ms=None)
    if isinstance(fault, Partition):
        nodes = fault.nodes
        if len(nodes) > 2:
            yield replace(fault, nodes=nodes[: len(nodes) // 2])
            yield replace(fault, nodes=nodes[len(nodes) // 2 :])
        if len(nodes) > 1:
            for place in range(len(nodes)):
                yield replace(fault, nodes=nodes[:place] + nodes[place + 1 :])
        if fault.one_way:
            yield replace(fault, one_way=False)
    if isinstance(fault, MediumChange) and len(fault.changes()) > 1:
        for key in fault.changes():
            yield replace(fault, **{key: None})

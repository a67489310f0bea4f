"""What a plan is asked for, and the network that it is for."""

import contextlib
import math
import statistics
from collections.abc import Callable, Iterable
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.kinds import Fault, Join, Pause
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.settings import MediumSettings, NodeSpec
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.checking.demand import demand_over_time
from nfp_emulate.launcher.inputs.adapting import rescheduled
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.protocols import choose_protocol, find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.link import Capacity
from nfp_emulate.wire import ticks

# Is given a title and a number of steps, and gives a function to call with each few steps done.
Progress = Callable[[str, int], contextlib.AbstractContextManager[Callable[[int], None]]]

ROUNDING = 1 - 1e-9
_HIGHEST_CEILING_M = 100_000
_WIDEST_MARGIN_DB = 100


class Request(NamedTuple):
    """The flags of `plan`. With no share to `meet`, the plan keeps all the NFPs."""

    meet: float | None = None
    survive: int = 0
    max_height_m: float | None = None
    margin_db: float = 0.0

    def check(self) -> None:
        """Raises InputError. Each test is written so that NaN fails it."""
        meet, survive, max_height_m, margin_db = self
        if meet is not None and not 0 < meet <= 1:
            cause = "must be a share above 0 and at most 1, such as 0.95"
            raise InputError(f"--meet {cause}, not {meet:g}")
        if survive not in (0, 1):
            raise InputError(f"--survive must be 0 or 1, not {survive}")
        if max_height_m is not None and not 1 <= max_height_m <= _HIGHEST_CEILING_M:
            cause = f"must be from 1 to {_HIGHEST_CEILING_M:,} metres, such as 120"
            raise InputError(f"--max-height-m {cause}, not {max_height_m:g}")
        if not 0 <= margin_db <= _WIDEST_MARGIN_DB:
            cause = f"must be from 0 to {_WIDEST_MARGIN_DB} dB, such as 3"
            raise InputError(f"--margin-db {cause}, not {margin_db:g}")


def is_in_force_at_the_start(fault: Fault) -> bool:
    """A pause or a late join only delays a node, which is then as good as any other."""
    return ticks(fault.at_ms) == 0 and not isinstance(fault, Pause | Join)


def as_it_starts(
    topology: CheckedTopology, *, relief_ms: float | None = None, more: Iterable[Fault] = ()
) -> CheckedTopology:
    """The network as it is at time 0, and for good, with `more` faults. Nothing in it moves.

    It keeps its batteries, depots and spares only if it is given a time to run them for.
    """
    document = topology.document
    faults = [
        replace(fault, until_ms=None) if fault.until_ms else fault
        for fault in document.fault
        if is_in_force_at_the_start(fault)
    ]
    still = topology.amended(
        mobility=replace(document.mobility, model="none"),
        run=replace(document.run, duration_ms=relief_ms),
    )
    if relief_ms is None:
        spares = set(document.spare_ids)
        nodes = tuple(node for node in topology.nodes if node.id not in spares)
        still = replace(still.amended(battery=None, depot=()), nodes=nodes)
        faults = [fault for fault in faults if spares.isdisjoint(fault.named)]
    return rescheduled(still, [*faults, *more], ())


class Task:
    """A request, with the facts that follow from it and from its topology. Raises InputError."""

    def __init__(self, topology: CheckedTopology, request: Request) -> None:
        request.check()
        self.topology, self.request = topology, request
        document = topology.document
        if not document.uses_geometry:
            raise self.error("its SINRs are listed or random, so no place is better than another")
        self.notes: list[str] = []
        self.protocol = self._protocol()

        scenario = build_scenario(as_it_starts(topology))
        self.network = network = Network(scenario.deployment)
        self.faults = FaultSchedule(scenario.faults, MediumSettings(), scenario.chance)
        while self.faults.pending:
            self.faults.advance(network)
        self.nfps = [
            network.nodes[nfp]._replace(position=network.positions[nfp])
            for nfp in network.capacities
        ]
        self.fixed = {row.id for row in document.nfp if row.fixed}
        self.scs = [sc for sc in network.scs if sc not in network.dead]
        if not self.scs:
            raise self.error("every SC is dead from the start, so there is nothing to plan for")
        self.essential = {row.id for row in document.sc if row.essential} - network.dead

        self.asked_mbps: dict[str, float] = {}
        """By SC. It is empty if some SC has no single demand."""
        if demand_over_time(scenario):
            for sc in self.scs:
                self.asked_mbps[sc] = network.demands[sc].figures(*network.of_pair("", sc))[0] or 0
        if request.meet and not self.asked_mbps:
            raise self.error(
                "--meet needs one demand for each SC. Give every SC a rate_mbps, or "
                'set rates = "per-cell" under [generate]'
            )
        self.demand_mbps = math.fsum(self.asked_mbps.values())
        self.wanted_mbps = (request.meet or 0) * self.demand_mbps * ROUNDING
        self.usual_mbps = statistics.fmean(self.asked_mbps.values() or document.generate.rates_mbps)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.topology.path}: {cause}")

    def capacity_of(self, nfp: NodeSpec) -> Capacity:
        """As the faults of time 0 leave it. A copy that the plan adds has met none of those."""
        if nfp.id in self.network.dead:
            return Capacity(0, 0.0)
        as_built = Capacity(nfp.links or 0, nfp.bandwidth_mhz or 0.0)
        return self.network.capacities.get(nfp.id, as_built)

    def scs_needed_for(self, mbps: float) -> int:
        """The fewest SCs whose demands add up to so much."""
        needed, total_mbps = 0, 0.0
        for asked_mbps in sorted(self.asked_mbps.values(), reverse=True):
            if total_mbps < mbps:
                needed, total_mbps = needed + 1, total_mbps + asked_mbps
        return needed

    def _protocol(self) -> ProtocolSource:
        """A topology alone never starts anyone's code, and may name some that is not installed."""
        try:
            return choose_protocol(self.topology, None)
        except InputError:
            named = self.topology.document.algorithm
            self.notes.append(f"a plan cannot run {named}, so these figures are those of smbda")
            return find_protocol("smbda")

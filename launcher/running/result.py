"""A run's result, which is also the shape of result.json.

docs/reference/run-folder.md describes it.
"""

import statistics
from typing import Any

import msgspec
from msgspec import Struct

from nfp_emulate.broker.observing.flows import Uplink
from nfp_emulate.broker.observing.outcome import Air, OverUdp, Recovery, Status, Violation
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.checking.over_time import OverTime
from nfp_emulate.link import Role
from nfp_emulate.log import Time


class NodeResult(Struct, frozen=True, omit_defaults=True):
    """One node at the end of a run. It has a pid for each of its lives, and none inline."""

    role: Role
    pids: list[int]
    alive: bool
    notes: dict[str, Any]
    machine: str | None = None


class Result(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a run ended with."""

    format: int
    version: str
    name: str
    algorithm: str
    seed: int
    engine: EngineName
    bare: bool
    status: Status
    reason: str | None
    association: dict[str, str | None]
    sum_rate_mbps: float
    # These four are None unless there is a gateway.
    access_rate_mbps: float | None = None
    uplinks: dict[str, str | None] | None = None
    delivered_mbps: dict[str, float] | None = None
    backhaul: list[Uplink] | None = None
    buildings: int | None = None  # how many, if there are any
    optimum: Optimum | None
    certified_bound_mbps: float | None = None
    fairness: float | None = None
    over_time: OverTime | None = None
    moved: bool = False
    steered: bool = False  # the drones chose where to be
    demand_met: float | None = None  # None if some SC has no single demand, or in an older folder
    flown_m: float | None = None  # None in a folder from before release 1.2.0
    # These are None with no batteries, and the last also with no depot.
    energy_wh: float | None = None
    lowest_charge: float | None = None
    reliefs: int | None = None
    manned: dict[str, float] | None = None  # by station: the share of the window
    converged_ms: float
    associated_ms: float | None = None  # None in a folder from before release 1.2.0
    ended_ms: Time
    stayed: bool
    messages: dict[str, int]
    upkeep: dict[str, int]
    mishaps: dict[str, int]
    air: Air | None = None
    udp: OverUdp | None = None
    checks: list[str]
    checks_skipped: dict[str, str]
    violations: list[Violation]
    unserved_with_room: list[str] | None = None
    faults: list[Recovery]
    worst_recovery_ms: float | None = None
    remarks: list[str]
    nodes: dict[str, NodeResult]
    log_digest: str | None

    @property
    def ok(self) -> bool:
        """The run settled, and every check that applied holds."""
        return self.status == "quiescent" and not self.violations

    @property
    def served(self) -> int:
        """The number of SCs with an NFP."""
        return sum(nfp is not None for nfp in self.association.values())

    @property
    def share_of_optimum(self) -> float | None:
        """Of the best association found. None if the solver was skipped or that sum is 0."""
        if self.optimum is None or not self.optimum.sum_rate_mbps:
            return None
        return self.sum_rate_mbps / self.optimum.sum_rate_mbps

    @property
    def manned_share(self) -> float | None:
        """The mean of `manned` over the stations."""
        return round(statistics.fmean(self.manned.values()), 9) if self.manned else None

    @property
    def eventful(self) -> bool:
        """Something moved or failed, so the last instant does not tell how the run went."""
        return self.moved or self.steered or bool(self.faults)

    def to_json(self) -> str:
        """The text of result.json."""
        fields = msgspec.to_builtins(self)
        fields.setdefault("demand_met", None)  # a null says that there is no such figure
        return msgspec.json.format(msgspec.json.encode(fields), indent=1).decode() + "\n"

    def __repr__(self) -> str:
        return (
            f"<Result {self.algorithm} {self.status}: {self.sum_rate_mbps:g} Mbps, "
            f"{self.served} of {len(self.association)} SCs, {len(self.violations)} violations>"
        )

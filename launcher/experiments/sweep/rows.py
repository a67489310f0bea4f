"""A run as a row of runs.csv. docs/reference/sweeps.md describes each column."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import msgspec

from nfp_emulate.agents.host.loading import ProtocolSource
from nfp_emulate.broker.observing.outcome import Status
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.checking import over_time, shares
from nfp_emulate.launcher.checking.bounds import ALARM
from nfp_emulate.launcher.checking.shortfall import is_late
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.words import printable

_LOST = "lost: "
AIR_MEASURES = ("busy_share", "collided_share", "mean_wait_ms")
BATTERY_MEASURES = ("energy_wh", "lowest_charge", "reliefs", "manned_share")
STEERING_MEASURES = ("demand_met", "demand_met_over_time", "flown_m")


class Row(msgspec.Struct, frozen=True, kw_only=True):
    """It holds no wall time and no pid. A failed run has no figures."""

    status: Status  # never "interrupted"
    ok: bool
    violations: int | None = None
    sum_rate_mbps: float | None = None
    optimum_mbps: float | None = None
    optimum_bound_mbps: float | None = None
    optimum_proven: bool | None = None
    share_of_optimum: float | None = None
    certified_bound_mbps: float | None = None
    served: int | None = None
    messages: int | None = None
    upkeep: int | None = None
    converged_ms: float | None = None
    recovery_ms: float | None = None
    network: str | None = None
    checks_skipped: str | None = None
    reason: str | None = None
    worst_recovery_ms: float | None = None
    recovered: bool | None = None
    unserved_with_room: int | None = None
    fairness: float | None = None
    to_ms: float | None = None
    mean_rate_mbps: float | None = None
    mean_served: float | None = None
    handovers: int | None = None
    interruptions: int | None = None
    longest_outage_ms: float | None = None
    availability: float | None = None
    nfp_availability: float | None = None
    share_over_time: float | None = None
    share_over_time_of_bound: float | None = None
    over_time_proven: bool | None = None
    over_time_sampled: bool | None = None
    sampled_rate_mbps: float | None = None
    world: str | None = None
    ended_ms: float | None = None
    busy_share: float | None = None
    collided_share: float | None = None
    mean_wait_ms: float | None = None
    sinr_db_counts: str | None = None
    outage_ms_counts: str | None = None
    associated_ms: float | None = None
    never_restored: int | None = None
    longest_restored_ms: float | None = None
    later_interruptions: int | None = None
    later_never_restored: int | None = None
    later_longest_restored_ms: float | None = None
    later_restored_ms_counts: str | None = None
    paused_share: float | None = None
    deaf_share: float | None = None
    overfull_share: float | None = None
    window_messages: int | None = None
    load_to_ms: float | None = None
    load_upkeep: int | None = None
    load_busy_share: float | None = None
    load_collided_share: float | None = None
    load_mean_wait_ms: float | None = None
    demand_met: float | None = None
    demand_met_over_time: float | None = None
    flown_m: float | None = None
    steered: bool | None = None
    settled_late: bool | None = None
    later_handovers: int | None = None
    access_rate_mbps: float | None = None
    energy_wh: float | None = None
    lowest_charge: float | None = None
    reliefs: int | None = None
    manned_share: float | None = None

    @property
    def lost(self) -> bool:
        """It ended with a process's death, which may have had nothing to do with the run."""
        return self.status == "failed" and (self.reason or "").startswith(_LOST)

    @property
    def passed(self) -> bool:
        """It is ok, and not for want of checking."""
        return self.ok and not self.checks_skipped

    @property
    def share_of_bound(self) -> float | None:
        """The share of the optimum where that is proven, and never more than it elsewhere."""
        if self.sum_rate_mbps is None or not self.optimum_bound_mbps:
            return None
        return self.sum_rate_mbps / self.optimum_bound_mbps


def steering_measures(result: Result) -> dict[str, Any]:
    """The measures that can compare runs whose drones flew to different places, by column name."""
    over_the_window = result.over_time.demand_met if result.over_time else None
    figures = (result.demand_met, over_the_window, result.flown_m)
    return dict(zip(STEERING_MEASURES, figures, strict=True))


def lost_row(why: str) -> Row:
    """For a run that a process's death cut short. A resumed sweep tries it again."""
    return Row(status="failed", ok=False, reason=_LOST + _one_line(why))


def measure(topology: CheckedTopology, source: ProtocolSource, engine: EngineName) -> Row:
    """Run it, and boil its result down to a row."""
    options = Options(engine, optimum_seconds=0, keep_log=False)
    run = execute_whole(topology, source, options)
    result = run.result
    if result.status == "failed":
        return Row(status="failed", ok=False, reason=_reason(result))
    if any(recovery.fault > len(topology.document.fault) for recovery in result.faults):
        return lost_row("a node's process was killed from outside")
    recovered = result.faults[-1].recovered if result.faults else None
    left = result.unserved_with_room
    row = Row(
        status=result.status,
        ok=result.ok,
        violations=len(result.violations),
        sum_rate_mbps=result.sum_rate_mbps,
        certified_bound_mbps=result.certified_bound_mbps,
        served=result.served,
        messages=sum(result.messages.values()),
        upkeep=sum(result.upkeep.values()),
        converged_ms=result.converged_ms,
        associated_ms=result.associated_ms if result.status == "quiescent" else None,
        recovery_ms=result.faults[-1].recovery_ms if recovered else None,
        network=run.instance.name,
        checks_skipped=" ".join(result.checks_skipped) or None,
        reason=_reason(result),
        worst_recovery_ms=result.worst_recovery_ms,
        recovered=recovered,
        unserved_with_room=None if left is None else len(left),
        fairness=result.fairness,
        ended_ms=result.ended_ms,
        **{key: getattr(result.air, key, None) for key in AIR_MEASURES},
        sinr_db_counts=_counted(round(link.sinr_db, 1) + 0.0 for link in run.links.values()),
        **steering_measures(result),
        steered=result.steered,
        settled_late=is_late(run.scenario, run.outcome),
        access_rate_mbps=result.access_rate_mbps,
        **{key: getattr(result, key) for key in BATTERY_MEASURES},
    )
    if result.over_time is None:
        return row
    spells = shares.spells_of(run.scenario)
    service, end = run.outcome.service, run.scenario.window_end
    measures = (*over_time.FIRST_MEASURES, *over_time.ADDED_MEASURES, "later_handovers")
    restored_ms = over_time.restored_ms(over_time.later_outages(service, end), end)
    world = shares.world_name(run.scenario) if result.eventful else row.network
    return msgspec.structs.replace(
        row,
        **{key: getattr(result.over_time, key) for key in measures},
        over_time_sampled=shares.is_sampled(spells),
        sampled_rate_mbps=shares.sampled_rate_mbps(service, spells),
        outage_ms_counts=_lengths(over_time.lengths_ms(service.outages(), end)),
        later_restored_ms_counts=_lengths(restored_ms),
        world=None if result.steered else world,  # its optima would be this one run's alone
    )


def _lengths(times_ms: Iterable[float]) -> str | None:
    return _counted(float(f"{ms:.3g}") for ms in times_ms)


def _counted(values: Iterable[float]) -> str | None:
    """A distribution in one cell: `2@-3.5 1@7` is two of -3.5 and one of 7."""
    return " ".join(f"{n}@{value:g}" for value, n in sorted(Counter(values).items())) or None


def pooled(cells: Iterable[str | None]) -> Counter[float]:
    """The sum of such distributions."""
    counts: Counter[float] = Counter()
    for number, _, value in (
        pair.partition("@") for cell in cells for pair in (cell or "").split()
    ):
        counts[float(value)] += int(number)
    return counts


def _reason(result: Result) -> str | None:
    violations = (f"{violation.check}: {violation.text}" for violation in result.violations)
    alarms = (remark for remark in result.remarks if remark.startswith(ALARM))
    return _one_line(next(alarms, result.reason) or next(violations, "")) or None


def _one_line(text: str) -> str:
    """Of a traceback, the first and last lines: the rest holds one machine's paths."""
    lines = re.sub(r" \(pid \d+\)", "", text).strip().splitlines()
    return printable(" ".join(lines[:1] + lines[1:][-1:]))[:1000]

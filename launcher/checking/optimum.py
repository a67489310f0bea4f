"""The exact optimum, by HiGHS through scipy, under a time limit.

HiGHS works to tolerances. Given needs that miss an NFP's bandwidth by a millionth, it can let in
a set that does not fit, and its presolve can rule out one that does and still report "optimal".
So it never sees a real bandwidth. Each need is rounded *down* to a whole number of small parts of
its NFP's bandwidth, which leaves no near miss and keeps every set that truly fits. That problem's
bound is therefore a true bound, and its optimum is ours whenever it passes the rule for "fits".
If it does not, the sets that are too wide are ruled out and the problem is solved again.

HiGHS can also report "optimal" for an answer that falls short of its own bound, when its presolve
has gone wrong. So its status proves nothing here. An answer is proven only if it meets the bound,
and one that does not is sought again with presolve off.

Where there is a gateway, only what reaches one counts. The optimum may then split a drone's traffic
over several links, which no drone can. So it is an upper bound on what any tree of uplinks carries,
and it is far quicker to find than the best tree.
"""

import math
import threading
import time
from collections import defaultdict
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.sparse import coo_array

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.launcher.checking.instance import Instance, Optimum
from nfp_emulate.launcher.checking.reference import greedy_matching
from nfp_emulate.launcher.checking.split_flow import flow_problem
from nfp_emulate.launcher.checking.stray_output import c_printing_to_stderr
from nfp_emulate.link import Link, sum_rate_mbps

_PARTS = 2**15  # of a bandwidth. One part is far above the solver's tolerance of a millionth
_TOP_COST_BITS = 24  # rates are scaled to this size, as the solver's gap of 1e-6 is absolute
_GAP = 1e-5  # in those scaled units, within which an answer counts as meeting the bound


class _AtMost(NamedTuple):
    """Of these links, by their place in the instance, no more than so many fit together."""

    columns: list[int]
    most: int


def solve_optimum(instance: Instance, seconds: float) -> Optimum:
    """When time runs out: the best association found, and a bound that none can pass."""
    return best_association(instance, seconds)[1]


def best_association(instance: Instance, seconds: float) -> tuple[list[Link], Optimum]:
    """As `solve_optimum`, with that association's links."""
    links, capacities, mesh = instance
    best = [*greedy_matching(links, capacities).values()]
    best_mbps = _worth_mbps(best, mesh)
    bound_mbps = instance.ceiling_mbps
    top_mbps = max((link.rate_mbps for link in links), default=1.0)
    scale = 2.0 ** min(_TOP_COST_BITS - math.frexp(top_mbps)[1], 64)  # a power of 2 rounds nothing
    deadline = time.monotonic() + seconds
    cuts: list[_AtMost] = []
    presolve = True
    while best_mbps < bound_mbps and (left_s := deadline - time.monotonic()) > 0:
        answer = _interruptibly(instance, scale, cuts, left_s, presolve=presolve)
        if answer.x is None:
            break
        chosen = np.flatnonzero(answer.x[: len(links)] > 0.5).tolist()
        carried = greedy_matching([links[column] for column in chosen], capacities)
        if (found_mbps := _worth_mbps([*carried.values()], mesh)) > best_mbps:
            best, best_mbps = [*carried.values()], found_mbps
        if answer.fun - answer.mip_dual_bound <= _GAP and len(carried) == len(chosen):
            bound_mbps = best_mbps
        elif math.isfinite(answer.mip_dual_bound):
            bound_mbps = min(bound_mbps, math.ceil(-answer.mip_dual_bound / scale * 1e6) / 1e6)
        if answer.status != 0:  # its time is up
            break
        if more_cuts := _cuts_against(instance, chosen):
            cuts += more_cuts
        elif presolve:
            presolve = False
        else:
            break
    return best, Optimum(best_mbps, max(best_mbps, bound_mbps), proven=best_mbps >= bound_mbps)


def _worth_mbps(links: list[Link], mesh: Mesh | None) -> float:
    """The sum rate of these links, or as much of it as could reach a gateway."""
    if mesh is None or not links:
        return sum_rate_mbps(links)
    flow = flow_problem(links, mesh)
    all_in_use = np.concatenate([np.ones(len(links)), np.zeros(len(flow.most) - len(links))])
    with c_printing_to_stderr():
        answer = milp(-flow.arriving, bounds=Bounds(all_in_use, flow.most), constraints=flow.rules)
    assert answer.fun is not None  # to send nothing is always a solution
    return min(sum_rate_mbps(links), round(abs(float(answer.fun)), 9))


def _cuts_against(instance: Instance, chosen: list[int]) -> list[_AtMost]:
    """For each NFP whose chosen links do not fit, a rule that forbids them and their like."""
    links = instance.links
    of_nfp: dict[str, list[int]] = defaultdict(list)
    for column in chosen:
        of_nfp[links[column].nfp].append(column)
    cuts = []
    for nfp, columns in of_nfp.items():
        needs = [links[column].bandwidth_mhz for column in columns]
        if not instance.capacities[nfp].holds(needs):
            # To swap one of them for a link at least as wide as the widest cannot help.
            widest = max(needs)
            wide = [c for c, o in enumerate(links) if o.nfp == nfp and o.bandwidth_mhz >= widest]
            cuts.append(_AtMost(sorted({*columns, *wide}), len(columns) - 1))
    return cuts


def _constraints(instance: Instance, cuts: list[_AtMost], columns: int) -> LinearConstraint:
    rows: dict[tuple[str, object], int] = {}
    limits: list[int] = []
    entries: list[tuple[int, int, int]] = []

    def add(row: tuple[str, object], limit: int, column: int, weight: int) -> None:
        if row not in rows:
            rows[row] = len(limits)
            limits.append(limit)
        entries.append((rows[row], column, weight))

    for column, link in enumerate(instance.links):
        capacity = instance.capacities[link.nfp]
        parts = int(link.bandwidth_mhz / capacity.bandwidth_mhz * _PARTS)
        add(("bandwidth", link.nfp), _PARTS, column, parts)  # 8d
        add(("links", link.nfp), capacity.links, column, 1)  # 8e
        add(("one NFP", link.sc), 1, column, 1)  # 8f
    for number, cut in enumerate(cuts):
        for column in cut.columns:
            add(("cut", number), cut.most, column, 1)
    at_rows, at_columns, weights = zip(*entries, strict=True)
    shape = (len(limits), columns)
    matrix = coo_array((np.array(weights, dtype=float), (at_rows, at_columns)), shape=shape)
    return LinearConstraint(matrix.tocsr(), ub=np.array(limits))


def _interruptibly(
    instance: Instance, scale: float, cuts: list[_AtMost], seconds: float, *, presolve: bool
) -> OptimizeResult:
    """HiGHS does not look at signals, so it gets a thread and the caller stays free for Ctrl-C."""
    future: Future[OptimizeResult] = Future()

    count = len(instance.links)
    worth, most = np.array([link.rate_mbps for link in instance.links]), np.ones(count)
    flow_rules = []
    if instance.mesh:
        worth, most, rules = flow_problem(instance.links, instance.mesh)
        flow_rules.append(rules)

    def work() -> None:
        try:
            answer = milp(
                -worth * scale,
                integrality=(np.arange(len(worth)) < count).astype(int),
                bounds=Bounds(0, most),
                constraints=[_constraints(instance, cuts, len(worth)), *flow_rules],
                options={"time_limit": seconds, "mip_rel_gap": 0.0, "presolve": presolve},
            )
            future.set_result(answer)
        except Exception as error:
            future.set_exception(error)

    with c_printing_to_stderr():
        threading.Thread(target=work, daemon=True).start()
        return future.result()

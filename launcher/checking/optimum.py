"""The exact optimum, by HiGHS through scipy, under a time limit."""

import contextlib
import ctypes
import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.sparse import coo_array

from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.checking.reference import greedy_matching
from nfp_emulate.launcher.running.result import Optimum, sum_rate_mbps
from nfp_emulate.link import Link

_one_redirection_at_a_time = threading.Lock()


def solve_optimum(instance: Instance, seconds: float) -> Optimum:
    """When time runs out: the best association found, and a bound that none can pass."""
    links, capacities = instance
    best_mbps = sum_rate_mbps(greedy_matching(links, capacities).values())
    best_of_each = {link.sc: link for link in sorted(links, key=lambda link: link.rate_mbps)}
    bound_mbps = sum_rate_mbps(best_of_each.values())
    deadline = time.monotonic() + seconds
    too_wide: list[list[int]] = []
    while best_mbps < bound_mbps and (left_s := deadline - time.monotonic()) > 0:
        answer = _interruptibly(instance, too_wide, left_s)
        if answer.x is None:
            break
        chosen = np.flatnonzero(answer.x > 0.5).tolist()
        overfull = _overfull(instance, chosen)
        if not overfull:
            found_mbps = sum_rate_mbps(links[column] for column in chosen)
            best_mbps = max(best_mbps, found_mbps)
            if answer.status == 0:
                return Optimum(best_mbps, best_mbps, proven=True)
        if math.isfinite(answer.mip_dual_bound):
            bound_mbps = min(bound_mbps, round(-answer.mip_dual_bound, 6))
        if not overfull:
            break
        too_wide += overfull
    return Optimum(best_mbps, max(best_mbps, bound_mbps), proven=best_mbps >= bound_mbps)


def _overfull(instance: Instance, chosen: list[int]) -> list[list[int]]:
    """Sets that HiGHS let in under its tolerance, which is looser than the checker's."""
    columns: dict[str, list[int]] = defaultdict(list)
    for column in chosen:
        columns[instance.links[column].nfp].append(column)
    return [
        its
        for nfp, its in columns.items()
        if not instance.capacities[nfp].holds(instance.links[c].bandwidth_mhz for c in its)
    ]


def _constraints(instance: Instance, too_wide: list[list[int]]) -> LinearConstraint:
    rows: dict[tuple[str, object], int] = {}
    limits: list[float] = []
    entries: list[tuple[int, int, float]] = []

    def add(row: tuple[str, object], limit: float, column: int, weight: float) -> None:
        if row not in rows:
            rows[row] = len(limits)
            limits.append(limit)
        entries.append((rows[row], column, weight))

    for column, link in enumerate(instance.links):
        capacity = instance.capacities[link.nfp]
        add(("bandwidth", link.nfp), capacity.bandwidth_mhz, column, link.bandwidth_mhz)  # 8d
        add(("links", link.nfp), capacity.links, column, 1)  # 8e
        add(("one NFP", link.sc), 1, column, 1)  # 8f
    for number, columns in enumerate(too_wide):
        for column in columns:
            add(("not all of", number), len(columns) - 1, column, 1)
    at_rows, at_columns, weights = zip(*entries, strict=True)
    matrix = coo_array((np.array(weights, dtype=float), (at_rows, at_columns)))
    return LinearConstraint(matrix.tocsr(), ub=np.array(limits))


def _interruptibly(instance: Instance, too_wide: list[list[int]], seconds: float) -> OptimizeResult:
    """HiGHS does not look at signals, so it gets a thread and the caller stays free for Ctrl-C."""
    future: Future[OptimizeResult] = Future()
    links: list[Link] = instance.links

    def work() -> None:
        try:
            answer = milp(
                [-link.rate_mbps for link in links],
                integrality=np.ones(len(links), dtype=int),
                bounds=Bounds(0, 1),
                constraints=_constraints(instance, too_wide),
                options={"time_limit": seconds, "mip_rel_gap": 0.0},
            )
            future.set_result(answer)
        except Exception as error:
            future.set_exception(error)

    with _standard_output_muted():
        threading.Thread(target=work, daemon=True).start()
        return future.result()


@contextlib.contextmanager
def _standard_output_muted() -> Iterator[None]:
    """HiGHS can print from C, and that must not reach `--json`."""
    with _one_redirection_at_a_time, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)

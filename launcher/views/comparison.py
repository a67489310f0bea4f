"""The table that `compare` prints, and its CSV."""

from collections.abc import Sequence

from rich import box
from rich.table import Table

from nfp_emulate.launcher.files import csv_text
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.terminal import number, percent, plain
from nfp_emulate.words import count


def comparison_table(results: Sequence[Result]) -> Table:
    """A row an algorithm, and the optimum below them."""
    table = Table("algorithm", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    faults = any(result.faults for result in results)
    headings = ["Mbps", "share", "SCs", "messages", "converged ms", *["worst recovery ms"] * faults]
    for heading in headings:
        table.add_column(heading, justify="right")
    table.add_column("checks")
    for result in results:
        share, worst_ms = result.share_of_optimum, result.worst_recovery_ms
        cells = (
            result.algorithm,
            number(result.sum_rate_mbps),
            "" if share is None else percent(share),
            f"{result.served:,}/{len(result.association):,}",
            f"{sum(result.messages.values()):,}",
            number(result.converged_ms),
            *["not recovered" if worst_ms is None else number(worst_ms)] * faults,
            verdict(result),
        )
        table.add_row(*map(plain, cells))
    if optimum := results[0].optimum:
        best, gap = number(optimum.sum_rate_mbps), [""] * (len(headings) - 1)
        if optimum.proven:
            table.add_row("optimum", best, *gap, "proven", style="bold")
        else:
            table.add_row("best found", best, *gap, "not proven", style="bold")
            table.add_row("optimum, at most", number(optimum.bound_mbps), style="bold")
    return table


def verdict(result: Result) -> str:
    """How the run ended and what its checks found, in a few words."""
    if result.status != "quiescent":
        return result.status
    text = count(len(result.violations), "violation") if result.violations else "hold"
    return f"{text}; skipped: {', '.join(result.checks_skipped)}" if result.checks_skipped else text


def comparison_csv(results: Sequence[Result]) -> str:
    """A row an algorithm, unrounded. Each row carries the optimum, so that every row is alike."""
    rows = [_csv_row(result) for result in results]
    return csv_text([list(rows[0]), *(row.values() for row in rows)])


def _csv_row(result: Result) -> dict[str, object]:
    optimum, left = result.optimum, result.unserved_with_room
    return {
        "algorithm": result.algorithm,
        "seed": result.seed,
        "status": result.status,
        "sum_rate_mbps": result.sum_rate_mbps,
        "share_of_optimum": result.share_of_optimum,
        "served": result.served,
        "scs": len(result.association),
        "messages": sum(result.messages.values()),
        "converged_ms": result.converged_ms,
        "violations": len(result.violations),
        "optimum_mbps": optimum and optimum.sum_rate_mbps,
        "optimum_bound_mbps": optimum and optimum.bound_mbps,
        "optimum_proven": optimum and str(optimum.proven).lower(),
        "checks_skipped": " ".join(result.checks_skipped),
        "worst_recovery_ms": result.worst_recovery_ms,
        "unserved_with_room": None if left is None else len(left),
    }

"""The table that `compare` prints, and its CSV."""

from collections.abc import Sequence

from rich import box
from rich.table import Table

from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.spreadsheet import csv_text
from nfp_emulate.launcher.views.terminal import number, percent, plain
from nfp_emulate.words import count


def comparison_table(results: Sequence[Result]) -> Table:
    table = Table("algorithm", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in ("Mbps", "share", "SCs", "messages", "converged ms"):
        table.add_column(heading, justify="right")
    table.add_column("checks")
    for result in results:
        share = result.share_of_optimum
        cells = (
            result.algorithm,
            number(result.sum_rate_mbps),
            "" if share is None else percent(share),
            f"{result.served:,}/{len(result.association):,}",
            f"{sum(result.messages.values()):,}",
            number(result.converged_ms),
            verdict(result),
        )
        table.add_row(*map(plain, cells))
    if optimum := results[0].optimum:
        best = number(optimum.sum_rate_mbps)
        if optimum.proven:
            table.add_row("optimum", best, "", "", "", "", "proven", style="bold")
        else:
            table.add_row("best found", best, "", "", "", "", "not proven", style="bold")
            table.add_row("optimum, at most", number(optimum.bound_mbps), style="bold")
    return table


def verdict(result: Result) -> str:
    if result.status != "quiescent":
        return result.status
    return count(len(result.violations), "violation") if result.violations else "hold"


def comparison_csv(results: Sequence[Result]) -> str:
    """A row an algorithm, unrounded. Each row carries the optimum, so that every row is alike."""
    rows = [_csv_row(result) for result in results]
    return csv_text([list(rows[0]), *(row.values() for row in rows)])


def _csv_row(result: Result) -> dict[str, object]:
    optimum = result.optimum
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
    }

"""The table that `compare` prints, and its CSV."""

from collections.abc import Sequence

from msgspec.structs import replace
from rich import box
from rich.table import Table

from nfp_emulate.launcher.checking.over_time import ADDED_MEASURES, FIRST_MEASURES
from nfp_emulate.launcher.experiments.sweep.rows import AIR_MEASURES, steering_measures
from nfp_emulate.launcher.files import csv_text
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.labels import NO_LABELS, Labels
from nfp_emulate.launcher.views.summary import AFTER_START_UP_COLUMNS, converged_ms, leads_with_time
from nfp_emulate.launcher.views.terminal import number, percent, plain
from nfp_emulate.words import count

# Named as a sweep's columns are.
_OVER_TIME = {key: key for key in FIRST_MEASURES} | {
    "share_over_time": "share_of_optimum",
    "share_over_time_of_bound": "share_of_bound",
    "over_time_proven": "proven",
    "over_time_sampled": "sampled",
}


def comparison_tables(results: Sequence[Result], labels: Labels = NO_LABELS) -> list[Table]:
    """Where anything moved, failed or came and went, the measures over time come first. Drones
    that steer are judged by other measures, which fit one table."""
    results = [replace(r, algorithm=labels.get(r.algorithm, r.algorithm)) for r in results]
    if any(result.steered for result in results):
        return [_steering(results)]
    if any(map(leads_with_time, results)):
        return [_over_time(results), _at_the_end(results, alone=False)]
    return [_at_the_end(results, alone=True)]


def _table(first: str, headings: Sequence[str]) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    if "demand met" in headings:  # narrower gaps make room for it on a terminal of 80 columns
        table.collapse_padding = True
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _steering(results: Sequence[Result]) -> Table:
    headings = ["demand met at the end", "over time", "flown m", "Mbps at the end", "mean Mbps"]
    table = _table("algorithm", headings)
    table.add_column("checks")
    for result in results:
        measures = result.over_time
        shares = (result.demand_met, measures.demand_met if measures else None)
        cells = (
            result.algorithm,
            *("not known" if share is None else percent(share) for share in shares),
            number(round(result.flown_m or 0)),
            number(result.sum_rate_mbps),
            number(measures.mean_rate_mbps) if measures else "cut short",
            verdict(result),
        )
        table.add_row(*map(plain, cells))
    return table


def _over_time(results: Sequence[Result]) -> Table:
    measured = [result.over_time for result in results if result.over_time]
    has_demand = any(each.demand_met is not None for each in measured)
    headings = ["mean Mbps", "share, sampled" if measured[0].sampled else "share"]
    if has_demand:
        headings.append("demand met")
    headings += ["mean SCs", "messages in window", *AFTER_START_UP_COLUMNS]
    table = _table(f"0 to {number(measured[0].to_ms)} ms", headings)
    for result in results:
        each = result.over_time
        if each is None:
            table.add_row(plain(result.algorithm), plain("cut short"))
            continue
        share = _percent_if_known(each.share_of_bound)
        if share and not each.proven:
            share = f"≥ {share}"
        cells = [result.algorithm, number(each.mean_rate_mbps), share]
        if has_demand:
            cells.append(_percent_if_known(each.demand_met))
        for measure in ("mean_served", "window_messages", *AFTER_START_UP_COLUMNS.values()):
            figure = getattr(each, measure)
            cells.append("" if figure is None else number(figure))
        table.add_row(*map(plain, cells))
    return table


def _at_the_end(results: Sequence[Result], *, alone: bool) -> Table:
    """A row an algorithm, and the optimum below them. It has the messages only if it is `alone`,
    as the table over time counts them over one span for all."""
    faults = [entry for result in results for entry in result.faults]
    has_recovery = bool(faults) and not any(entry.in_flight for entry in faults)
    has_demand = any(result.demand_met is not None for result in results)

    def cells_of(result: Result) -> dict[str, str]:
        """Its figures, by heading."""
        cells = {"Mbps": number(result.sum_rate_mbps)}
        cells["share"] = _percent_if_known(result.share_of_optimum)
        if has_demand:
            cells["demand met"] = _percent_if_known(result.demand_met)
        cells["SCs"] = f"{result.served:,}/{len(result.association):,}"
        cells["fairness"] = "" if result.fairness is None else f"{result.fairness:.3f}"
        if alone:
            cells["messages"] = until_settled(result, sum(result.messages.values()))
        cells["converged ms"] = until_settled(result, converged_ms(result))
        if has_recovery:
            worst_ms = result.worst_recovery_ms
            cells["worst recovery ms"] = "not recovered" if worst_ms is None else number(worst_ms)
        return cells

    headings = list(cells_of(results[0]))
    table = _table("algorithm" if alone else "at the end", headings)
    table.add_column("checks")
    for result in results:
        row = (result.algorithm, *cells_of(result).values(), verdict(result))
        table.add_row(*map(plain, row))
    if optimum := results[0].optimum:
        best = number(optimum.sum_rate_mbps)
        gap = [""] * (len(headings) - 1)
        if optimum.proven:
            table.add_row("optimum", best, *gap, "proven", style="bold")
        else:
            table.add_row("best found", best, *gap, "not proven", style="bold")
            table.add_row("optimum, at most", number(optimum.bound_mbps), style="bold")
    return table


def _percent_if_known(share: float | None) -> str:
    return "" if share is None else percent(share)


def until_settled(result: Result, figure: float) -> str:
    """A figure that grows until the run settles. It is only a floor if the run never did."""
    return "≥ " * (result.status != "quiescent") + number(figure)


def verdict(result: Result) -> str:
    """How the run ended and what its checks found, in a few words."""
    if result.status != "quiescent":
        return result.status
    text = count(len(result.violations), "violation") if result.violations else "hold"
    return f"{text}; skipped: {', '.join(result.checks_skipped)}" if result.checks_skipped else text


def comparison_csv(results: Sequence[Result]) -> str:
    """A row an algorithm, unrounded. Each row carries the optimum, so that every row is alike."""
    rows = [_csv_row(result) for result in results]
    cells = ([str(v).lower() if type(v) is bool else v for v in row.values()] for row in rows)
    return csv_text([list(rows[0]), *cells])


def comparison_row(result: Result) -> dict[str, object]:
    """The CSV's row with Python's own values, and `ok`."""
    return _csv_row(result) | {"ok": result.ok}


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
        "optimum_proven": optimum and optimum.proven,
        "checks_skipped": " ".join(result.checks_skipped),
        "worst_recovery_ms": result.worst_recovery_ms,
        "unserved_with_room": None if left is None else len(left),
        "fairness": result.fairness,
        **{column: getattr(result.over_time, key, None) for column, key in _OVER_TIME.items()},
        **{key: getattr(result.air, key, None) for key in AIR_MEASURES},
        "associated_ms": result.associated_ms,
        **{key: getattr(result.over_time, key, None) for key in ADDED_MEASURES},
        **steering_measures(result),
        "later_handovers": getattr(result.over_time, "later_handovers", None),
        "access_rate_mbps": result.access_rate_mbps,
    }

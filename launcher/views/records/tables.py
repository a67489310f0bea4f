"""A run folder as tables: lists of plain dicts, with the same keys in each row of a table.

Kinds of line that a table has no use for are passed over.
docs/reference/python.md describes each column.
"""

import csv
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from nfp_emulate import log as schema
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.decoding import read_text
from nfp_emulate.launcher.running.folder import ASSOCIATION
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.records.pairs import FinalProblem
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.scenery import scenery_of_run
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.link import Link, sum_rate_mbps

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

Row = dict[str, Any]

_POSITION = ("x_m", "y_m", "height_m")


def links(result: Result, folder: Path) -> list[Row]:
    """The links that work at the end. The ids are the result's, as the CSV may have marked its."""
    if not result.served:
        return []
    path = folder / ASSOCIATION
    try:
        cells = csv.DictReader(io.StringIO(read_text(path).text, newline=""))
        found = [
            Link(nfp, sc, *(float(row[key]) for key in Link._fields[2:]))
            for (sc, nfp), row in zip(result.association.items(), cells, strict=True)
            if nfp and _names(row["sc"], sc)
        ]
        agrees = (len(found), sum_rate_mbps(found)) == (result.served, result.sum_rate_mbps)
    except (ValueError, TypeError, LookupError, OverflowError, csv.Error):
        agrees = False
    if not agrees:
        raise InputError(f"{path} has been changed: it does not hold the links of this result")
    return _with_sight([link._asdict() for link in found], result, folder)


def _names(cell: str, node: str) -> bool:
    return cell in (node, f"'{node}")


def nodes(result: Result, folder: Path) -> list[Row]:
    """Each as the topology gives it, but where it is and how it stands at the end."""
    rows: dict[str, Row] = {}
    standing, has_batteries = Standing(), result.energy_wh is not None
    left_out = ["t_ms", "node"]
    if result.backhaul is None:
        left_out.append("capacity_mbps")  # which only a gateway has
    for line in _lines(result, folder):
        if isinstance(line, schema.NodeLine):
            given = _fields(line, *left_out)
            ending = {
                "alive": result.nodes[line.node].alive,
                "nfp": result.association.get(line.node),
            }
            rows[line.node] = {"id": line.node, **given, **ending}
        for node, position in _moves(line):
            rows[node].update(position)
        if has_batteries:
            standing.take(line)
    if has_batteries:
        for node, row in rows.items():
            duty = standing.duties.get(node)
            row["charge"] = standing.charges.get(node)
            row["duty"], row["station"] = (duty.duty, duty.station) if duty else (None, None)
    return list(rows.values())


def _moves(line: schema.Line) -> Iterator[tuple[str, Row]]:
    """Each node that the line puts somewhere else, and the coordinates that change."""
    if isinstance(line, schema.FaultLine) and line.kind == "move" and line.node:
        yield line.node, {key: at for key in _POSITION if (at := getattr(line, key)) is not None}
    elif isinstance(line, schema.FlightLine):
        yield from ((n, dict(zip(_POSITION, at, strict=True))) for n, at in line.positions.items())


def faults(result: Result, _: Path) -> list[Row]:
    """What followed each start and each end of a fault."""
    return [msgspec.to_builtins(msgspec.structs.asdict(each)) for each in result.faults]


def timeline(result: Result, folder: Path) -> list[Row]:
    """Each change of an SC's working link, with the totals after it."""
    rows, served = [], set[str]()
    for line in _lines(result, folder):
        if isinstance(line, schema.AssociationLine):
            (served.discard if line.nfp is None else served.add)(line.sc)
            rows.append({**_fields(line), "served": len(served)})
    return rows


def messages(result: Result, folder: Path) -> list[Row]:
    """Each transmission."""
    return [
        {
            **_fields(line, "header"),
            "fates": [[copy.receiver, copy.fate] for copy in line.fates],
            "upkeep": line.is_upkeep or line.retry,
            "delivered": sum(copy.fate == "delivered" for copy in line.fates),
        }
        for line in _lines(result, folder)
        if isinstance(line, schema.MessageLine)
    ]


def pairs(result: Result, folder: Path) -> list[Row]:
    """Each living NFP and SC that are within reach of each other at the end."""
    return _with_sight(_final_problem(result, folder).pairs(), result, folder)


def optimum(result: Result, folder: Path) -> list[Row]:
    """The links of the best association of those pairs that the solver finds."""
    best = _final_problem(result, folder).best_links()
    order = {sc: place for place, sc in enumerate(result.association)}
    return [link._asdict() for link in sorted(best, key=lambda link: order[link.sc])]


def _final_problem(result: Result, folder: Path) -> FinalProblem:
    return FinalProblem(result, folder, _lines(result, folder), _city(result, folder))


def _city(result: Result, folder: Path) -> "City | None":
    return scenery_of_run(RunLog(folder)).city if result.buildings else None


def _with_sight(rows: list[Row], result: Result, folder: Path) -> list[Row]:
    """Among buildings, each pair's row says whether it has a line of sight at the end."""
    if not (city := _city(result, folder)):
        return rows
    where = {node["id"]: [node[key] for key in _POSITION] for node in nodes(result, folder)}
    hidden = set(city.hidden_among([(row["nfp"], row["sc"]) for row in rows], where))
    return [{**row, "los": (row["nfp"], row["sc"]) not in hidden} for row in rows]


def backhaul(result: Result, _: Path) -> list[Row]:
    """The uplinks that work at the end."""
    return [msgspec.structs.asdict(uplink) for uplink in result.backhaul or ()]


def _fields(line: schema.Line, *left_out: str) -> Row:
    """By the log's own keys, and with those that it leaves out as being the default."""
    pairs = zip(line.__struct_encode_fields__, msgspec.structs.astuple(line), strict=True)
    return {key: value for key, value in pairs if key not in left_out}


def _lines(result: Result, folder: Path) -> Iterator[schema.Line]:
    log = RunLog(folder)
    scs = {node for node, line in log.nodes.items() if line.role == "sc"}
    unknown = (log.nodes.keys() - result.nodes.keys()) | (scs - result.association.keys())
    if unknown or log.start.seed != result.seed:
        raise InputError(f"{log.path} is another run's")
    yield from (line for line, _ in log.lines())
    if result.log_digest and log.end is None:
        raise InputError(f"{log.path} is cut off at {log.reached_ms:g} ms, though its run ended")


TABLES: dict[str, Callable[[Result, Path], list[Row]]] = {
    table.__name__: table
    for table in (links, nodes, faults, timeline, messages, pairs, optimum, backhaul)
}

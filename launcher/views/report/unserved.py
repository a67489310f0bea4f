"""Why each cell was unserved, at some moments of a run. The page has no log to work it out from.

A *calm* is the time from one event of the report to the next. The reasons are found a little way
into each calm, when the messages that its event set off have arrived. If there are too many calms
for that, the longest are taken. The end of the run is always taken.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.neighbours import why_unserved
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.rows import NOBODY
from nfp_emulate.wire import milliseconds, ticks

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

_INTO_A_CALM = ticks(500)
_MOST_REASONS = 2000  # besides those at the end
_EVENTS = ("association", "route", "state", "fault", "peer", "duty")


class _Calm(NamedTuple):
    start: int
    length: int
    unserved: int  # cells


def reason_rows(log: RunLog, changes: Sequence[list[Any]], city: "City | None") -> list[Any]:
    """Each has the tick from which to show it, the tick that it is of, the cell and its reasons.

    `changes` are the report's rows, from a pass over the whole log.
    """
    scs = {place: node for place, node in enumerate(log.nodes) if log.nodes[node].role == "sc"}
    end = ticks(log.reached_ms)
    *calms, last = _calms(changes, len(scs), end)
    moments = [(last.start, end)] if last.unserved else []
    room = _MOST_REASONS
    for start, length, unserved in sorted(calms, key=lambda calm: -calm.length):
        if 0 < unserved <= room:
            room -= unserved
            moments.append((start, start + min(length - 1, _INTO_A_CALM)))

    known, lines = Evidence(city), (line for line, _ in log.lines())
    rows = []
    line = next(lines, None)
    for start, tick in sorted(moments):
        known.advance(milliseconds(tick))
        while line and line.t_ms <= known.now_ms:
            known.take(line)
            line = next(lines, None)
        found = ((place, why_unserved(known, sc)) for place, sc in scs.items())
        rows += [(start, tick, place, reasons) for place, reasons in found if reasons]
    return rows


def _calms(changes: Sequence[list[Any]], scs: int, end: int) -> Iterator[_Calm]:
    served: set[int] = set()
    start = 0
    events = (row for row in changes if row[1] in _EVENTS)
    for tick, rows in itertools.groupby(events, key=lambda row: row[0]):
        if tick > start:
            yield _Calm(start, tick - start, scs - len(served))
        start = tick
        for _, event, sc, *details in rows:
            if event == "association" and details[0] == NOBODY:
                served.discard(sc)
            elif event == "association":
                served.add(sc)
    yield _Calm(start, end - start, scs - len(served))

"""The backhaul as the rows that a page's scripts take, in the report and under `watch`.

- An `uplink` row gives a drone's working uplink and its load.
- A `share` row gives the rate that a served cell asks, and the rate that arrives.
- A `route` row says that a drone has gained or lost its route. Only these are listed as events.
"""

from typing import Any

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.report.rows import NOBODY, Places
from nfp_emulate.wire import ticks

Row = list[Any]


class BackhaulRows:
    """Takes the log's lines after `standing` has. A run with no gateway gives no rows."""

    def __init__(self, ids: Places[str], standing: Standing) -> None:
        self._ids = ids
        self._standing = standing
        self._routed: set[str] = set()
        self._shares: dict[str, tuple[float, float]] = {}

    def rows_for(self, line: schema.Line) -> list[Row]:
        if not self._standing.backhaul.gateways:
            return []
        tick = ticks(line.t_ms)
        match line:
            case schema.BackhaulLine():
                return self._uplink_rows(tick, line)
            case schema.AssociationLine():
                return self._share_rows(tick, line.sc)
            case schema.RadioLine():  # a cell that is short may ask more, and yet get the same
                return [row for sc in line.links for row in self._share_rows(tick, sc)]
        return []

    def _uplink_rows(self, tick: int, line: schema.BackhaulLine) -> list[Row]:
        nfp = self._ids[line.nfp]
        to = NOBODY if line.to is None else self._ids[line.to]
        gateway = NOBODY if line.gateway is None else self._ids[line.gateway]
        rows = [[tick, "uplink", nfp, to, gateway, line.offered_mbps, line.carried_mbps]]
        had_route = line.nfp in self._routed
        if had_route != (line.gateway is not None):
            self._routed ^= {line.nfp}
            rows.append([tick, "route", nfp, gateway])
        return rows

    def _share_rows(self, tick: int, sc: str) -> list[Row]:
        asked_mbps = self._standing.asked_mbps(sc)
        if asked_mbps is None:
            return []
        share = (asked_mbps, self._standing.working[sc].rate_mbps)
        if share == self._shares.get(sc):
            return []
        self._shares[sc] = share
        return [[tick, "share", self._ids[sc], *share]]

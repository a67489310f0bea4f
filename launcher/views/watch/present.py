"""The run's recent past, in the report's own tables. However long the run, it stays this size.

A page is sent all of it each time, so a tab that is slow, new or reloaded needs no history, and all
tabs agree. Changes that are no longer recent are kept only as far as they still hold.
"""

from collections import defaultdict, deque
from typing import TYPE_CHECKING, Any

from nfp_emulate import log as schema
from nfp_emulate.agents.routing.adverts import ADVERT
from nfp_emulate.broker.scenario import Timing
from nfp_emulate.launcher.views.explaining.evidence import Evidence
from nfp_emulate.launcher.views.explaining.neighbours import why_unserved
from nfp_emulate.launcher.views.report import rows
from nfp_emulate.launcher.views.report.backhaul_rows import BackhaulRows, Row
from nfp_emulate.launcher.views.report.silences import Silences
from nfp_emulate.launcher.views.watch.detection import Detection
from nfp_emulate.launcher.views.watch.losses import Losses
from nfp_emulate.wire import milliseconds, ticks

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

CHART_SPAN = ticks(20_000)  # in real time. At another speed, the chart spans as much more or less
_MOST_RATES_OF_A_LONG_SPAN = 5000  # as the page is sent all of them each time
_SPANS_PER_LOSS = 50  # a lost frame stays on the map for a fiftieth of the chart's span
_RECENT = ticks(1500)  # a page may still be showing this long ago, or fading what broke then
_LATEST_EVENTS = 150
_MOST_RECENT_CHANGES = 3000
_MOST_MESSAGES_IN_THE_AIR, _MESSAGES_A_NODE = 1500, 60
_MOST_RATES = 1500
_NEVER_LISTED = ("holds", "uplink", "share")  # these rows change what is drawn, and are no events


class Present:
    """Takes the log's lines as they come, keep-alives included. A bare run has no `timing`."""

    def __init__(self, timing: Timing | None, city: "City | None" = None) -> None:
        self._evidence = Evidence(city)
        self.standing = self._evidence.standing
        self._silences = Silences()
        self._losses = Losses()
        self._detection = timing and Detection(timing, self.standing)
        self.ids: rows.Places[str] = rows.Places()
        self._backhaul = BackhaulRows(self.ids, self.standing)
        self._nfp_of: dict[str, str | None] = {}
        self.sinr_min_db = 0.0
        self._nodes: list[dict[str, object]] = []
        self._depots: list[dict[str, object]] = []
        self._recent: deque[Row] = deque()
        self._events: deque[Row] = deque(maxlen=_LATEST_EVENTS)
        self._holding: dict[object, Row] = {}  # of the older changes, the last of each kind
        self._faults: deque[Row] = deque(maxlen=_LATEST_EVENTS)
        self._rates: deque[tuple[int, float]] = deque([(0, 0.0)], _MOST_RATES)
        self._in_the_air: deque[tuple[int, tuple[Any, ...]]] = deque(
            maxlen=_MOST_MESSAGES_IN_THE_AIR
        )
        self._traffic: dict[int, deque[tuple[Any, ...]]] = defaultdict(
            lambda: deque(maxlen=_MESSAGES_A_NODE)
        )
        # The latest message of each kind from each sender, which a node knows however old it is.
        self._told: dict[int, dict[tuple[str, str], tuple[Any, ...]]] = defaultdict(dict)
        self._heard: dict[str, dict[str, tuple[int, tuple[float, ...]]]] = defaultdict(dict)
        self._notes: dict[int, tuple[int, int, dict[str, str]]] = {}

    def take(self, line: schema.Line) -> None:
        self._evidence.take(line)
        if self._detection:
            self._detection.take(line)
        match line:
            case schema.MessageLine():
                self._take_message(line)
            case schema.StartLine():
                self.sinr_min_db = line.sinr_min_db
                self._depots = rows.depot_rows(line)
            case schema.ChargeLine():
                for name, charge in line.charges.items():
                    self._nodes[self.ids[name]]["charge"] = round(charge, 2)
            case schema.NodeLine():
                self.ids[line.node] = len(self._nodes)
                self._nodes.append(rows.node_row(line))
            case schema.NoteLine():
                tick, node, values = rows.note_row(line, self.ids)
                self._notes[node] = (tick, node, self._notes.get(node, (0, 0, {}))[2] | values)
            case schema.FlightLine():
                for name, (x_m, y_m, _) in line.positions.items():
                    self._nodes[self.ids[name]].update(x=x_m, y=y_m)
            case schema.PeerLine():
                silence = None if line.heard else self._silences.give_up(line)
                for each in rows.peer_rows(line, self.ids, silence, self.standing):
                    self._take_change(line, each)
            case _ if row := rows.change_row(line, self.ids, self.standing):
                self._take_change(line, row)
        for each in self._backhaul.rows_for(line):
            self._keep(each)

    def _take_change(self, line: schema.Line, row: Row) -> None:
        if isinstance(line, schema.AssociationLine):
            if self._rates[-1][0] == row[0]:
                self._rates.pop()
            self._rates.append((row[0], line.sum_rate_mbps))
            if self.standing.backhaul.gateways and self._nfp_of.get(line.sc) == line.nfp:
                return  # a `share` row has the new rate, and so many would crowd the events out
            self._nfp_of[line.sc] = line.nfp
        elif isinstance(line, schema.StateLine) and line.state == "dead":
            self._heard.pop(line.node, None)
            self._notes.pop(row[2], None)
            self._told.pop(row[2], None)
            self._silences.forget(line.node)
        elif isinstance(line, schema.FaultLine):
            if line.kind == "move":  # where a node is now is in its own row
                self._nodes[row[2]["nodes"][0]].update(x=row[2].pop("x"), y=row[2].pop("y"))
            self._faults.append(row)
        self._keep(row)

    def _keep(self, row: Row) -> None:
        self._recent.append(row)
        while len(self._recent) > _MOST_RECENT_CHANGES:
            self._age(self._recent.popleft())

    def _take_message(self, message: schema.MessageLine) -> None:
        self._silences.take(message)
        self._losses.take(message)
        tick, last = ticks(message.t_ms), 0
        for copy in message.fates:
            last = max(last, arrival := tick + ticks(copy.delay_ms or 1))
            if copy.readable:
                heard = self._heard[copy.receiver]
                measured = rows.measured_by(copy.receiver, message.sender, self.standing)
                if message.sender not in heard or heard[message.sender][1] != measured:
                    # It shows from when the first arrived, or it would blink at each change.
                    heard[message.sender] = (heard.get(message.sender, (arrival,))[0], measured)
        if not message.is_upkeep and all(copy.receiver in self.ids for copy in message.fates):
            row = rows.message_row(message, self.ids)
            self._in_the_air.append((last, row))
            for node in (message.sender, *(copy.receiver for copy in message.fates)):
                is_a_cell = self._nodes[self.ids[node]]["role"] == "sc"
                if not (is_a_cell and message.kind == ADVERT):  # a cell discards those
                    self._traffic[self.ids[node]].append(row)
            key = (message.sender, message.kind)
            for told in (self._told[self.ids[c.receiver]] for c in message.fates if c.readable):
                if key not in told or told[key][3] < message.serial:  # a retry is no news
                    told[key] = row

    def _age(self, row: Row) -> None:
        """Events are kept a while longer, for the list of the latest."""
        if row[1] in _NEVER_LISTED:
            self._hold(row)
            return
        if len(self._events) == _LATEST_EVENTS:
            self._hold(self._events[0])
        self._events.append(row)

    def _hold(self, row: Row) -> None:
        _, event, subject, *rest = row
        if event == "probe":  # the giving up that followed has ended it
            return
        if event == "route":  # the drone's `uplink` row says how it stands
            return
        if event == "fault":
            lasting = subject["kind"] in ("degrade", "demand", "move", "join")
            key = (subject["kind"], *subject["nodes"]) if lasting else subject["number"]
            is_over = not subject["starts"]
        else:
            key = (event, subject, rest[0]) if event == "peer" else (event, subject)
            is_over = event == "peer" and rest[1]
        self._holding.pop(key, None)
        if not is_over:
            self._holding[key] = row

    def pass_time(self, now: int, span: int = CHART_SPAN) -> None:
        """Forget what a page that shows this tick has no use for."""
        self._evidence.advance(milliseconds(now))
        self._losses.pass_time(now)
        while self._recent and self._recent[0][0] < now - (
            0 if self._recent[0][1] in _NEVER_LISTED else _RECENT
        ):
            self._age(self._recent.popleft())
        while self._in_the_air and self._in_the_air[0][0] < now:
            self._in_the_air.popleft()
        if span < CHART_SPAN or len(self._rates) > _MOST_RATES_OF_A_LONG_SPAN:
            span = CHART_SPAN
        while len(self._rates) > 1 and self._rates[1][0] <= now - span:
            self._rates.popleft()

    def tables(self, now: int, span: int, chosen: int | None) -> dict[str, Any]:
        """`span` is the chart's. What a node knows is there only for the one that is chosen."""
        names = list(self.ids)
        older = (row for row in self._holding.values() if row[1] != "peer" or row[2] == chosen)
        probing = (rows.probe_row(t, *pair, self.ids) for pair, t in self._silences.unanswered(now))
        changes = [*older, *self._events, *self._recent, *probing]
        own = [] if chosen is None else [*self._traffic[chosen]]
        told = () if chosen is None else self._told[chosen].values()
        traffic = {id(row): row for row in (*told, *own, *(row for _, row in self._in_the_air))}
        rates = [rate for rate in self._rates if rate[0] <= now]
        before_the_chart = sum(tick <= now - span for tick, _ in rates)
        hearings: list[list[Row]] = [[] for _ in self._nodes]
        if chosen is not None:
            for sender, (since, measured) in self._heard[names[chosen]].items():
                hearings[chosen].append([since, self.ids[sender], *(round(v, 2) for v in measured)])
        return {
            "ids": names,
            "nodes": self._nodes,
            "depots": self._depots,
            "sinrMin": self.sinr_min_db,
            "uplinkMbps": self.standing.backhaul.rate_mbps,
            "changes": sorted(changes, key=lambda row: row[0]),
            "marks": [row for row in self._faults if now - span <= row[0] <= now],
            "rates": rates[max(0, before_the_chart - 1) :],
            **rows.message_tables(sorted(traffic.values(), key=lambda row: row[0])),
            "notes": [note for node, note in self._notes.items() if node == chosen],
            "hearings": hearings,
            "chosen": chosen,
            "unserved": [] if chosen is None else why_unserved(self._evidence, names[chosen]),
            "cut": None,
            # Before this tick, only some of the chosen node's messages are there.
            "allSince": own[0][0] if len(own) == _MESSAGES_A_NODE else 0,
            "lastSecond": self._losses.last_second(),
            "lost": self._lost(now, min(span, CHART_SPAN) // _SPANS_PER_LOSS, chosen),
            "detection": self._detection and self._detection.diagram(now),
        }

    def _lost(self, now: int, lasts: int, chosen: int | None) -> list[tuple[int, int, float]]:
        """The sender and receiver of each frame that was just lost, and how far its mark has faded.
        To leave the map legible, it has only those on links, or those meant for the chosen node."""
        lost = []
        for tick, sender, receiver in self._losses.lost_between(now - lasts, now):
            is_on_a_link = sender in self.standing.books.get(receiver, ())
            if is_on_a_link if chosen is None else self.ids[receiver] == chosen:
                lost.append((self.ids[sender], self.ids[receiver], round((now - tick) / lasts, 2)))
        return lost

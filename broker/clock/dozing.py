"""Dozing: a node is not woken for keep-alives, whether its own or its neighbours'.

Nearly all that a node does is to send the same keep-alive again, and to note when each neighbour's
came. To wake a process for that costs far more than the work. So with each reply a node may leave
*terms*, under which the broker does both in its place. The log and the results are the same as if
it had been woken, and so are the epochs of the clock. `World.lets_nodes_doze` turns it off.

The broker reads no frame and knows no rule of healing. The node says all of this:

1. Its *promise*: the frames that it would send if nothing happened, with their ticks. They are its
   next keep-alives, and its probes of any neighbour that has fallen silent. The broker sends them
   then. The node's own timer wakes it for the first that it has not promised.
2. An *expectation* of each neighbour. That has a *repeat*, which is a frame and a measurement with
   which the node would do nothing but note the time. The broker notes that time instead. It also
   has the tick at which the node is to be woken, unless a repeat puts that off by its *patience*.
   The measurement may be any within a *band* of SINRs, of which the broker then notes the last.
   A reply has only the expectations that may have changed.

Any other input, timer or missed repeat wakes the node. Its batch then starts with how many promised
frames were sent and when each neighbour's last repeat came, and its reply has new terms.

Where the terms might no longer hold, the broker *rouses* the node: it forgets them, and wakes the
node for whatever comes next. That happens at a pause, and if a node moves that reads its position
in every step. A node whose clock drifts leaves no terms at all.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from typing import Any

from nfp_emulate.broker.clock.agenda import Arrival, Inboxes
from nfp_emulate.wire import NEVER, Input, unpack

_FRAME = int(Input.FRAME)

Send = Callable[[int, str, str | None, bytes], None]
"""It is given a tick, the sender, the receiver if there is just one, and the frame."""


class Sleeper:
    """One node's terms, and what has been done under them since it last ran."""

    __slots__ = (
        "alarm",
        "bands",
        "broadcast",
        "dues",
        "has_terms",
        "heard",
        "measured",
        "minds_moving",
        "node",
        "others",
        "queued",
        "sent",
        "ticks",
        "was_roused",
    )

    def __init__(self, node: str) -> None:
        self.node = node
        self.has_terms = False
        self.minds_moving = False
        self.broadcast = b""  # the usual frame of the promise
        self.ticks: list[int] = [NEVER]  # those of the promise, the last first
        self.others: list[list[Any] | None] = []  # likewise, if any frame is not the usual one
        self.dues: dict[str, int] = {}  # by neighbour
        self.bands: dict[str, list[float]] = {}
        self.was_roused = False
        self.sent = 0
        self.heard: dict[str, int] = {}
        self.measured: dict[str, bytes] = {}
        self.queued = self.alarm = NEVER  # the ticks under which it is in the two heaps


# The frames, the measurement and the patience, with the receiver.
_Repeat = tuple[list[bytes], bytes | None, int, Sleeper]


class Dozing:
    """The terms of all the nodes, which are given in the topology's order."""

    def __init__(self, nodes: Iterable[str]) -> None:
        self._places = {node: place for place, node in enumerate(nodes)}
        self._sleepers = {node: Sleeper(node) for node in self._places}
        self._repeats: dict[str, dict[str, _Repeat]] = defaultdict(dict)  # by sender and receiver
        # Two heaps, in which an entry may be out of date. Each ends with one that is never due.
        never = (NEVER, -1, Sleeper(""))
        self._promised: list[tuple[int, int, Sleeper]] = [never]
        self._alarms: list[tuple[int, int, Sleeper]] = [never]

    # What a node says, and what it is told

    def take_terms(self, node: str, terms: list[Any] | None) -> None:
        """Those of its reply."""
        sleeper = self._sleepers[node]
        if terms is None:
            if sleeper.has_terms:
                self._drop_terms(sleeper)
            return
        promise, expectations, bands, sleeper.minds_moving = terms
        ticks, sleeper.broadcast, sleeper.others = promise
        sleeper.others.reverse()
        if bands is not None:
            sleeper.bands = bands
        sleeper.has_terms = True
        ticks.append(NEVER)
        ticks.reverse()
        sleeper.ticks = ticks
        if ticks[-1] not in (sleeper.queued, NEVER):
            sleeper.queued = ticks[-1]
            heapq.heappush(self._promised, (ticks[-1], self._places[node], sleeper))
        dues = sleeper.dues
        for peer, expectation in expectations.items():
            if expectation is None:
                dues.pop(peer, None)
                self._repeats[peer].pop(node, None)
                continue
            due, patience, frames, measurement = expectation
            dues[peer] = due
            self._repeats[peer][node] = (frames, measurement, patience, sleeper)
            if due < sleeper.alarm:
                sleeper.alarm = due
                heapq.heappush(self._alarms, (due, self._places[node], sleeper))

    def account_for(self, node: str) -> tuple[object, ...] | None:
        """What leads its next batch, if anything does."""
        sleeper = self._sleepers[node]
        if not (sleeper.sent or sleeper.heard or sleeper.was_roused):
            return None
        account = (sleeper.sent, sleeper.heard, sleeper.measured, sleeper.was_roused)
        sleeper.was_roused = False
        sleeper.sent, sleeper.heard, sleeper.measured = 0, {}, {}
        return account

    def rouse(self, node: str) -> int:
        """Forget its terms, and return the tick by which they would have had it do something."""
        sleeper = self._sleepers[node]
        due = min([sleeper.ticks[-1], *sleeper.dues.values()])
        self._drop_terms(sleeper)
        sleeper.was_roused = True
        return due

    def minds_moving(self, node: str) -> bool:
        sleeper = self._sleepers[node]
        return sleeper.has_terms and sleeper.minds_moving

    def forget(self, node: str) -> None:
        """The node has died."""
        self.rouse(node)
        self.account_for(node)

    def _drop_terms(self, sleeper: Sleeper) -> None:
        sleeper.has_terms, sleeper.ticks, sleeper.bands = False, [NEVER], {}
        for peer in sleeper.dues:
            del self._repeats[peer][sleeper.node]
        sleeper.dues.clear()

    # An epoch

    def next_tick(self, latest: int) -> int:
        """When a promised frame or a missed repeat is next due, or `latest` if that is sooner."""
        promised = self._promised
        while (tick := promised[0][0]) < latest:
            sleeper = promised[0][2]
            if sleeper.ticks[-1] == tick:
                latest = tick
                break
            heapq.heappop(promised)
            if sleeper.queued == tick:
                sleeper.queued = NEVER
        if self._alarms[0][0] < latest:
            return min(latest, self._first_alarm(latest))
        return latest

    def _first_alarm(self, until: int) -> int:
        """An alarm is not moved with each repeat, but only once its old time has nearly come."""
        alarms = self._alarms
        while alarms[0][0] < until:
            tick, place, sleeper = alarms[0]
            if sleeper.alarm != tick:
                heapq.heappop(alarms)
            elif (due := min(sleeper.dues.values()) if sleeper.dues else NEVER) == tick:
                return tick
            elif due < NEVER:
                sleeper.alarm = due
                heapq.heapreplace(alarms, (due, place, sleeper))
            else:
                sleeper.alarm = NEVER
        return NEVER

    def wake_for_silence(self, inboxes: Inboxes, until: int) -> None:
        """Add an empty inbox for each node that may miss a repeat before `until`."""
        alarms, rung = self._alarms, []
        while alarms[0][0] < until and self._first_alarm(until) < until:
            rung.append(heapq.heappop(alarms))
            inboxes.setdefault(rung[-1][2].node, [])
        for entry in rung:  # its reply will move that, and leave the other neighbours' as they are
            heapq.heappush(alarms, entry)

    def sort_out(self, arrivals: list[Arrival], inboxes: Inboxes) -> None:
        """Note each repeat for a node that has yet to be woken, and put all else in an inbox."""
        for tick, _, sender, content, receivers in arrivals:
            if sender is None:
                for node, _ in receivers:
                    inboxes.setdefault(node, []).extend(content)
                continue
            repeats = self._repeats[sender]
            for node, measured in receivers:
                if node in inboxes:
                    inboxes[node].append((tick, _FRAME, content, sender, measured))
                    continue
                if node in repeats:
                    frames, measurement, patience, sleeper = repeats[node]
                    is_repeat = content in frames
                    if not (band := sleeper.bands.get(sender)):
                        is_repeat = is_repeat and measured == measurement
                    elif is_repeat and measured and band[0] < unpack(measured)[0] < band[1]:
                        sleeper.measured[sender] = measured
                    else:
                        is_repeat = False
                    if is_repeat:
                        sleeper.heard[sender] = tick
                        sleeper.dues[sender] = tick + patience
                        continue
                inboxes[node] = [(tick, _FRAME, content, sender, measured)]

    def keep_promises(self, until: int, awake: Container[str], send: Send) -> None:
        """Send the frames that are due before `until`, by time and then by the topology's order.
        A node that is awake sends its own."""
        promised = self._promised
        while promised[0][0] < until:
            tick, place, sleeper = promised[0]
            ticks, following = sleeper.ticks, NEVER
            if ticks[-1] == tick and sleeper.node not in awake:
                ticks.pop()
                sleeper.sent += 1
                if sleeper.others and (other := sleeper.others.pop()):
                    send(tick, sleeper.node, other[0], other[1])
                else:
                    send(tick, sleeper.node, None, sleeper.broadcast)
                following = sleeper.queued = ticks[-1]
            elif sleeper.queued == tick:
                sleeper.queued = NEVER
            if following < NEVER:
                heapq.heapreplace(promised, (following, place, sleeper))
            else:
                heapq.heappop(promised)

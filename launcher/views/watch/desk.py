"""Where the run and the pages meet: it takes progress from the one, and actions from the others.

The run's thread only ever adds to it, under a lock that nobody holds while waiting for a socket or
for the solver. So no page can hold the run up.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import msgspec

from nfp_emulate import log as schema
from nfp_emulate.broker.clock import by_hand
from nfp_emulate.broker.observing.outcome import Progress
from nfp_emulate.broker.scenario import NetworkState
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.checking.bounds import best_sum_rate
from nfp_emulate.launcher.checking.instance import Optimum, eligible_instance
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.rules import MAX_FAULTS
from nfp_emulate.launcher.inputs.topology.timing import timing
from nfp_emulate.launcher.views.records.scenery import scenery_of
from nfp_emulate.launcher.views.report.backdrop import backdrop_of
from nfp_emulate.launcher.views.watch import requests
from nfp_emulate.launcher.views.watch.present import CHART_SPAN, Present
from nfp_emulate.wire import ticks

_ACTIONS_A_SECOND = 20
_LONGEST_ON_THE_WAY_MS = 2000
_SOLVER_SECONDS, _SOLVER_WAITS_S = 1.0, 0.25
_KEEPS_UP = 0.9
_LEAST_SPAN = ticks(1)
_LIFTABLE = ("crash", "pause", "partition", "jam", "medium", "drift")
_decode = msgspec.json.Decoder(schema.Line).decode


def _wall_ms() -> int:
    return round(1000 * time.monotonic())


class TooMany(InputError):
    """Actions have come faster than is allowed."""


class Desk:
    """`changed` is called, from any thread, whenever there is something new to show."""

    def __init__(self, topology: CheckedTopology, algorithm: str) -> None:
        self.changed: Callable[[], object] = lambda: None
        self.version = 0
        self._topology = topology
        self._algorithm = algorithm
        self._lock = threading.Lock()
        self._timing = timing(topology.document) if topology.document.healing.enabled else None
        self._present = Present(self._timing, topology.city)
        self._span = CHART_SPAN
        self._running_speed = 1.0  # the last at which the clock ran
        self._progress: Progress | None = None
        self._pids: dict[str, int] = {}
        self._actions: deque[by_hand.Action] = deque()
        self._asked_at: deque[float] = deque(maxlen=_ACTIONS_A_SECOND)
        self._room = MAX_FAULTS - len(topology.document.fault)
        self._goals: dict[str, requests.Spot] = {}  # where each moving node is bound
        self._steering: set[str] = set()  # the nodes that have chosen theirs, and were not dragged
        self._lines: dict[tuple[str, ...], object] = {}  # of the cuts, by the nodes cut off
        self._optima: deque[tuple[int, Optimum]] = deque()
        self._unsolved: tuple[float, NetworkState] | None = None
        self._to_solve = threading.Event()
        threading.Thread(target=self._solve, daemon=True).start()

    # The run's side

    def show(self, progress: Progress) -> None:
        assert progress.watched
        with self._lock:
            for text in progress.watched.lines:
                self._present.take(line := _decode(text))
                self._follow_goals(line)
            self._present.pass_time(ticks(progress.watched.shown_ms), self._span)
            if speed := progress.watched.speed:  # a clock that is stopped keeps the chart it had
                self._span = max(_LEAST_SPAN, round(CHART_SPAN * speed))
                self._running_speed = speed
            self._pids.update(progress.new_pids)
            self._progress = progress
            if progress.watched.network:
                self._unsolved = progress.watched.network
                self._to_solve.set()
            self.version += 1
        self.changed()

    def _follow_goals(self, line: schema.Line) -> None:
        """A drone that steers itself stops where it dies, and one that is dragged flies on."""
        if isinstance(line, schema.GoalLine):
            self._goals[line.node] = line.goal[:2]
            self._steering.add(line.node)
        elif isinstance(line, schema.StateLine) and line.state == "dead":
            if line.node in self._steering:
                self._goals.pop(line.node, None)
        elif isinstance(line, schema.FaultLine) and line.kind == "move":
            self._goals.pop(line.node or "", None)

    def actions(self) -> list[by_hand.Action]:
        return [self._actions.popleft() for _ in range(len(self._actions))]

    def _solve(self) -> None:
        """The latest network, whenever there is a new one. In flight that makes it a sample."""
        while self._to_solve.wait():
            time.sleep(_SOLVER_WAITS_S)  # so that the change itself is shown first
            with self._lock:
                self._to_solve.clear()
                assert self._unsolved
                since_ms, network = self._unsolved
            optimum = best_sum_rate(eligible_instance(network), _SOLVER_SECONDS)
            with self._lock:
                self._optima.append((ticks(since_ms), optimum))
                oldest = ticks(since_ms) - max(self._span, CHART_SPAN)
                while len(self._optima) > 1 and self._optima[1][0] < oldest:
                    self._optima.popleft()

    # The pages' side

    def backdrop(self) -> dict[str, Any]:
        """It never changes, so it comes with the page and not with each state."""
        spots = [node.position for node in self._topology.nodes if node.position]
        return backdrop_of(scenery_of(self._topology), spots)

    def act(self, body: bytes, sent_ms: int | None = None) -> None:
        """Raises InputError, with words for the user. `sent_ms` is by the states' `wall`."""
        if sent_ms is not None and _wall_ms() - sent_ms > _LONGEST_ON_THE_WAY_MS:
            raise InputError("That was not done, as the connection held it up. Try again.")
        now = time.monotonic()
        if len(self._asked_at) == _ACTIONS_A_SECOND and now - self._asked_at[0] < 1:
            raise TooMany(f"at most {_ACTIONS_A_SECOND} actions a second")
        self._asked_at.append(now)
        request = requests.read_request(body)
        with self._lock:
            action = requests.action_for(request, self._topology, self._present.standing)
            if not isinstance(action, by_hand.SetSpeed | by_hand.Step | by_hand.Lift):
                if self._room <= 0:
                    raise InputError(f"a run holds at most {MAX_FAULTS:,} faults and flights")
                self._room -= 1
            if isinstance(request, requests.Fly):
                self._goals[request.node] = request.to
                self._steering.discard(request.node)
            elif isinstance(request, requests.Cut):
                cuts = {tuple(fault.nodes) for fault in self._present.standing.faults.values()}
                self._lines = {nodes: line for nodes, line in self._lines.items() if nodes in cuts}
                self._lines[request.nodes] = request.line
        self._actions.append(action)

    def state(self, chosen: int | None) -> bytes | None:
        """All that a page draws, as JSON. None until the run has begun."""
        with self._lock:
            if not (self._progress and self._progress.watched):
                return None
            progress, watched, present = self._progress, self._progress.watched, self._present
            now, document = ticks(watched.shown_ms), self._topology.document
            chosen = chosen if chosen in range(len(present.ids)) else None
            in_force = [f for f in present.standing.faults.values() if f.kind in _LIFTABLE]
            losses = (f.loss for f in reversed(in_force) if not (f.node or f.message))
            warnings = [progress.warning]
            if watched.kept_up < _KEEPS_UP:
                warnings.append(
                    f"This machine cannot keep pace, and runs at {watched.kept_up:.0%} of the "
                    "speed asked. The results are the same."
                )
            state: dict[str, Any] = {
                **present.tables(now, self._span, chosen),
                "version": self.version,
                "name": self._topology.name,
                "algorithm": self._algorithm,
                "seed": str(document.seed),
                "engine": "processes",
                "byPlace": document.uses_geometry,
                "contended": document.medium.access != "ideal",
                "now": now,
                "span": self._span,
                "timing": self._timing and self._timing._asdict(),
                "speed": watched.speed,
                "runningSpeed": self._running_speed,
                "wall": _wall_ms(),
                "settled": progress.settled,
                "sent": [(0, progress.messages)],
                "livePids": [self._pids.get(node) for node in present.ids],
                "goals": [(present.ids[node], *to) for node, to in self._goals.items()],
                "optima": [(tick, *msgspec.structs.astuple(each)) for tick, each in self._optima],
                "loss": next((loss for loss in losses if loss is not None), document.medium.loss),
                "inForce": [(f.fault, self._lines.get(tuple(f.nodes))) for f in in_force],
                "warnings": [*filter(None, warnings)],
            }
            return msgspec.json.encode(state)

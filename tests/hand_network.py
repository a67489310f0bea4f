"""Real nodes in the real runtime, on a network where nothing happens until it is told to.

It keeps the contract of docs/reference/protocols.md, and shares no code with `verify`.
"""

import dataclasses
import itertools
from collections import defaultdict

from nfp_emulate import wire
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.agents.transport.bare import Transport
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.observing.working import unsafe_books
from nfp_emulate.broker.scenario import NetworkState
from nfp_emulate.launcher.checking.checks import judge


class Impossible(Exception):
    """What was asked for could not happen in a run."""


class Raised(Exception):
    """A protocol's code raised the exception that caused this one."""


@dataclasses.dataclass
class _Session:
    """What one NFP and one SC share. Each dict is by the node that receives."""

    is_open: bool = False  # both ends have been alive and in reach during it
    is_over: bool = False
    is_silent: bool = False  # an end has died or gone out of reach, so no more frames join it
    measurement: bytes | None = None
    sends: dict = dataclasses.field(default_factory=lambda: defaultdict(list))
    broadcasts: dict = dataclasses.field(default_factory=lambda: defaultdict(list))
    measured: dict = dataclasses.field(default_factory=dict)  # it has those that have heard


class HandNetwork:
    def __init__(self, scenario, protocol):
        self._scenario, self._protocol = scenario, protocol
        self.healing = scenario.healing
        self._specs = {spec.id: spec for spec in scenario.deployment.nodes}
        self._radio = Network(scenario.deployment)
        self.boots = dict.fromkeys(self._specs, -1)
        self._runtimes = {}
        self._broadcasts = {}  # by sender: all of its present life
        nfps = list(self._radio.capacities)
        self._pairs = list(itertools.product(nfps, self._radio.scs))
        self._ends = [*self._pairs, *((sc, nfp) for nfp, sc in self._pairs)]
        # By a node and its peer: the session that the node is in, and then any later ones.
        self._sessions = {}
        for nfp, sc in self._pairs:
            first = _Session()
            self._sessions[nfp, sc], self._sessions[sc, nfp] = [first], [first]
        self.said_to_be_dropped = []
        """The sender, receiver and kind of sends that are to be dropped, if they can be."""

    # Lives

    def start_all(self):
        self._measure()
        for node in self._specs:
            self._start(node)

    def crash(self, node):
        self._runtime(node)
        del self._runtimes[node], self._broadcasts[node]
        self._radio.dead.add(node)
        self._measure()

    def restart(self, node):
        if node in self._runtimes:
            raise Impossible(f"{node} is not dead")
        self._radio.dead.remove(node)
        for peer in self._peers(node):
            del self._sessions[node, peer][:-1]
            self._sessions[node, peer][0].sends[node].clear()
        self._measure()
        self._start(node)

    def _start(self, node):
        self.boots[node] += 1
        spec, boot = self._specs[node], self.boots[node]
        runtime = Runtime(self._protocol, lambda station, _: Transport(station, boot))
        runtime.position = spec.position if self._scenario.deployment.has_geometry else None
        self._runtimes[node], self._broadcasts[node] = runtime, []
        config = _as_from_the_wire(self._scenario.briefing.start_config(spec, boot))
        self._call(node, runtime.start, config, is_starting=True)
        self._call(node, runtime.association.decide, is_starting=True)

    def _measure(self):
        self._radio.measure()
        for nfp, sc in self._pairs:
            session = self._sessions[nfp, sc][-1]
            measurement = self._radio.in_reach[nfp].get(sc)
            if measurement and self._radio.dead.isdisjoint((nfp, sc)):
                self._open(nfp, sc, wire.pack(measurement))
            elif session.is_open and self.healing:
                for each in self._sessions[nfp, sc] + self._sessions[sc, nfp]:
                    each.is_silent = True
                self._end_session(nfp, sc)
            else:
                session.is_open = False

    def _open(self, a, b, measurement):
        session = self._sessions[a, b][-1]
        if self.healing and not session.is_open:
            session.broadcasts[a] += self._broadcasts.get(b, ())
            session.broadcasts[b] += self._broadcasts.get(a, ())
        session.is_open, session.measurement = True, measurement

    def _end_session(self, a, b):
        self._sessions[a, b][-1].is_over = True
        following = _Session()
        self._sessions[a, b].append(following)
        self._sessions[b, a].append(following)

    # Inputs

    def hear(self, node, peer):
        """A keep-alive arrives. It returns the SINR."""
        session = self._sessions[node, peer][0]
        if not (self.healing and session.is_open):
            raise Impossible(f"{node} can get no keep-alive from {peer}")
        self._take_measurement(node, peer)
        return wire.unpack(session.measurement)[0]

    def take(self, node, peer, serial):
        """Take a frame out of the air, and return it."""
        session = self._sessions[node, peer][0]
        sends, broadcasts = session.sends[node], session.broadcasts[node]
        for frame in sends[:1] if self.healing else sends:
            if frame.serial == serial:
                sends.remove(frame)
                return frame
        for frame in broadcasts:
            if frame.serial == serial:
                broadcasts[:] = [f for f in broadcasts if f.kind != frame.kind or f.serial > serial]
                return frame
        waiting = [(frame.kind, frame.serial) for frame in sends + broadcasts]
        raise Impossible(f"serial {serial} cannot come next from {peer}, which has sent {waiting}")

    def deliver(self, node, peer, frame):
        self._take_measurement(node, peer)
        fresh = wire.decode_frame(wire.encode_frame(frame))
        self._call(node, self._runtime(node).deliver, _as_from_the_wire(peer), fresh)

    def _take_measurement(self, node, peer):
        session = self._sessions[node, peer][0]
        session.measured[node] = session.measurement
        self._call(node, self._runtime(node).measure, _as_from_the_wire(peer), session.measurement)

    def give_up(self, node, peer):
        """It breaks a session with a living neighbour."""
        session = self._sessions[node, peer][0]
        if not (self.healing and session.is_open) or session.is_over:
            raise Impossible(f"{node} has no session with {peer} to break")
        self._end_session(node, peer)
        self._open(node, peer, session.measurement)
        self.notice(node, peer)

    def notice(self, node, peer):
        self._leave_session(node, peer)
        self._call(node, self._runtime(node).lose, _as_from_the_wire(peer))

    def miss(self, node, peer):
        """The session ends with no `on_lost`."""
        if node in self._leave_session(node, peer).measured:
            raise Impossible(f"{node} has heard {peer}, so it must get on_lost")

    def _leave_session(self, node, peer):
        if not self._sessions[node, peer][0].is_over:
            raise Impossible(f"the session of {node} with {peer} has not ended")
        return self._sessions[node, peer].pop(0)

    def fire(self, node, name):
        association = self._runtime(node).association
        if name not in association.timers:
            raise Impossible(f"{node} has no timer {name!r}")
        self._call(node, association.fire, name)

    def decide(self, node):
        self._call(node, self._runtime(node).association.decide)

    # Outputs

    def _call(self, node, function, *arguments, is_starting=False):
        try:
            function(*arguments)
        except Exception as error:
            raise Raised(f"{node} raised {error!r}") from error
        for _, output, *values in self._runtimes[node].take_outputs():
            if output == wire.Output.SEND:
                self._transmit(node, values[0], wire.decode_frame(values[1]), is_starting)

    def _transmit(self, node, to, frame, is_starting):
        if not self.healing:
            for peer in self._peers(node):
                session = self._sessions[node, peer][0]
                if to in (None, peer) and session.is_open:
                    session.sends[peer].append(frame)
        elif to is None:
            self._broadcasts[node].append(frame)
            for peer in self._peers(node):
                # A broadcast names no session, so it also reaches one that has been given up on.
                for session in self._sessions[peer, node]:
                    if session.is_open and not session.is_silent:
                        session.broadcasts[peer].append(frame)
        elif to in self._peers(node):
            self._send_in_session(node, to, frame, is_starting)

    def _send_in_session(self, node, to, frame, is_starting):
        session = self._sessions[node, to][0]
        is_sure = node in session.measured and not session.is_over
        # An NFP may have had a keep-alive without knowing it, since that calls no handler there.
        may_have_heard = node in self._radio.capacities and session.is_open and not is_starting
        if not is_sure and (node, to, frame.kind) in self.said_to_be_dropped:
            self.said_to_be_dropped.remove((node, to, frame.kind))
        elif is_sure or (may_have_heard and not session.is_over):
            session.measured.setdefault(node, None)
            session.sends[to].append(frame)

    # How things stand

    def pending(self):
        """All that has yet to happen without a fault, each as a word, a node and the details."""
        found = []
        for node, runtime in self._runtimes.items():
            found += [("timer", node, name) for name in runtime.association.timers]
            for peer in self._peers(node):
                found += self._pending_from(node, peer)
        return found

    def _pending_from(self, node, peer):
        session = self._sessions[node, peer][0]
        if session.is_over:
            return [("notice", node, peer)]
        if self.healing and self._sessions[peer, node][0] is not session:
            return []  # The peer has yet to notice that the session before this one is over.
        sends = session.sends[node][:1] if self.healing else session.sends[node]
        found = [("send", node, peer, frame.serial) for frame in sends]
        latest = {frame.kind: frame.serial for frame in session.broadcasts[node]}
        found += [("broadcast", node, peer, serial) for serial in latest.values()]
        is_news = session.is_open and session.measured.get(node) != session.measurement
        if self.healing and is_news and node in self._radio.scs:
            found.append(("hear", node, peer))
        return found

    def do(self, what, node, *details):
        """Make a step of one thing that is pending."""
        if what in ("send", "broadcast"):
            self.deliver(node, details[0], self.take(node, *details))
        else:
            {"timer": self.fire, "notice": self.notice, "hear": self.hear}[what](node, *details)
        self.decide(node)

    def books(self, node):
        links = self._runtime(node).association.node.associated
        return {peer: link.bandwidth_mhz for peer, link in links.items()}

    def unsafe(self):
        """The safety checks that fail now."""
        failing = set()
        for node in self._runtimes:
            capacity = self._radio.capacities.get(node)
            found = unsafe_books(self.books(node), capacity, is_sc=capacity is None)
            failing.update(check for check, _ in found)
        return failing

    def failing_at_the_end(self):
        """The checks that would fail if a run ended like this."""
        scenario = self._scenario
        no_faults = FaultSchedule((), scenario.medium, scenario.chance)
        outcome = Outcome(
            status="quiescent",
            network=NetworkState.of(self._radio, no_faults),
            books={node: self.books(node) for node in self._runtimes},
        )
        return {each.check for each in judge(scenario, outcome, self._protocol).violations}

    def _peers(self, node):
        return [peer for end, peer in self._ends if end == node]

    def _runtime(self, node):
        if node not in self._runtimes:
            raise Impossible(f"{node} is dead")
        return self._runtimes[node]


def _as_from_the_wire(value):
    """A run does not promise that what a node is given is the same object as one that it had."""
    return wire.unpack(wire.pack(value))

"""The healing layer, held to the very contract that `verify` assumes of it.

Two real `Healing` layers are searched in every order. Any frame that has ever been sent may arrive
at any time, as often as it likes or never, which covers loss, duplication and reordering. Each
clock moves by itself. Beside them runs channels.py: each thing that a layer tells its protocol must
be possible in at least one of the states that the contract could be in.
"""

import functools
import pickle
from typing import NamedTuple

import pytest

from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.launcher.verifying.calls import Message
from nfp_emulate.launcher.verifying.channels import Channel
from nfp_emulate.launcher.verifying.search import explore
from nfp_emulate.wire import Frame

PERIOD, LEASE = 10, 20
OPEN = Channel().within_reach(None)


class Station:
    """Writes down what the layer tells it."""

    def __init__(self):
        self.now, self.frames, self.told = 0, [], []

    def transmit(self, to, frame, *, retry=False):
        self.frames.append(frame)

    def measure(self, sender, measurement):
        self.told.append(("hear", None))

    def deliver(self, sender, frame):
        self.told.append(("deliver", Message(frame.kind, frame.serial)))

    def lose(self, peer):
        self.told.append(("lost", None))

    def regain(self, peer):
        pass

    mark_activity = functools.partialmethod(regain, None)


def frozen(layer):
    return pickle.dumps(pickle.loads(pickle.dumps(layer)))


def booted(kind, me, boot):
    return frozen(kind(Station(), "ab"[me], boot, PERIOD, LEASE // PERIOD))


@functools.cache
def acted(saved, me, what, argument):
    """The layer after one step, the frames that it sent, and what it told its protocol."""
    layer, peer = pickle.loads(saved), "ba"[me]
    station = layer.station
    if what == "receive":
        layer.receive(peer, argument, b"measured %d" % station.now)
    elif what == "wait":
        station.now += argument
        layer.run_timers()
    else:
        station.told.append((what, argument))
        layer.send(peer if what == "send" else None, Frame(*argument[:2], b"\x80", None))
    layer.end_step()
    frames, told, station.frames, station.told = station.frames, station.told, [], []
    return frozen(layer), frozenset(frames), tuple(told)


def allowed(inward, outward, event, message):
    """The two channels after a node is told this, in each way that the contract allows."""
    first = inward.sessions[0]
    if inward.is_ending and not first.is_heard:  # it may never hear of that session
        released = outward.with_last(waits=False) if first.is_live else outward
        yield from allowed(inward.after_noticing(), released, event, message)
    if event == "send":
        yield inward, outward.with_send(message) if inward.is_in_touch else outward
    elif event == "broadcast":
        yield inward, outward.with_broadcast(message)
    elif event == "hear" and inward.may_be_heard(at_sc=False):
        yield inward.with_first(is_heard=True), outward
    elif event == "deliver":
        arrivals = inward.arrivals("", at_sc=False, healing=True)
        yield from ((after, outward) for call, after in arrivals if call.message == message)
    elif event == "lost" and inward.is_ending and not first.waits:
        yield inward.after_noticing(), outward.with_last(waits=False) if first.is_live else outward
    elif event == "lost" and first.is_heard:
        yield inward.after_giving_up(), outward.given_up_on()


@functools.cache
def followed(possible, me, told):
    """Each possibility is the pair of channels into the two nodes."""
    for event, message in told:
        after = (
            each for both in possible for each in allowed(both[me], both[1 - me], event, message)
        )
        possible = frozenset(each[:: -1 if me else 1] for each in after)
    return possible


class State(NamedTuple):
    layers: tuple
    to_do: tuple  # for each node, in order
    air: tuple = (frozenset(), frozenset())  # the frames for each node
    possible: frozenset = frozenset([(OPEN, OPEN)])


def put(pair, me, value):
    return (pair[0], value) if me else (value, pair[1])


class TwoLayers:
    def __init__(self, kind, scripts):
        self.kind, self.calm_runs = kind, 0
        self.start = State((booted(kind, 0, 0), booted(kind, 1, 0)), scripts)

    def after(self, state, me, what, argument):
        if what == "restart":
            possible = frozenset(
                put(
                    put(both, me, Channel(standing=both[me].standing).within_reach(None)),
                    1 - me,
                    both[1 - me]
                    .out_of_reach(healing=True)
                    ._replace(standing=())
                    .within_reach(None),
                )
                for both in state.possible
            )
            return state._replace(
                layers=put(state.layers, me, booted(self.kind, me, 1)), possible=possible
            )
        layer, frames, told = acted(state.layers[me], me, what, argument)
        air = put(state.air, 1 - me, state.air[1 - me] | frames)
        return State(
            put(state.layers, me, layer), state.to_do, air, followed(state.possible, me, told)
        )

    def successors(self, state):
        found = []
        for me, to_do in enumerate(state.to_do):
            found += [self.after(state, me, "receive", frame) for frame in sorted(state.air[me])]
            if to_do:
                done = self.after(state, me, *to_do[0])
                found.append(done._replace(to_do=put(state.to_do, me, to_do[1:])))
        return [], found  # as faults, since this search is not one for traps

    def violation(self, state, *, at_rest):
        if not state.possible:
            return Violation("contract", [], "the layer did what the contract does not allow")
        if at_rest and not any(state.to_do) and not self.heals(state):
            return Violation("healing", [], "something never arrives on a calm network")
        return None

    def heals(self, state):
        """With no more losses, all that the contract still owes must arrive."""
        self.calm_runs += 1
        state = state._replace(air=(frozenset(), frozenset()))
        for me in (0, 1) * 8:
            state = self.after(state, me, "wait", PERIOD)
            while any(state.air):
                to = int(not state.air[0])
                frames, state = state.air[to], state._replace(air=put(state.air, to, frozenset()))
                for frame in sorted(frames):
                    state = self.after(state, to, "receive", frame)
        owed = (
            [
                each.is_in_touch and not (each.sessions[0].sends or each.sessions[0].broadcasts)
                for each in both
            ]
            for both in state.possible
        )
        return any(map(all, owed))


def script(*words):
    actions = {"tick": ("wait", PERIOD), "sleep": ("wait", 2 * LEASE), "restart": ("restart", None)}
    return tuple(actions.get(word) or (word, Message(word, n)) for n, word in enumerate(words, 1))


SCRIPTS = {
    "messages": (script("broadcast", "send", "broadcast", "send"), script("tick", "send")),
    "a restart": (script("tick", "send", "restart", "tick", "send"), script("broadcast", "send")),
    "a lease that runs out": (script("broadcast", "send", "sleep"), script("tick")),
    "the receiver gives up": (script("tick", "sleep"), script("broadcast", "send", "broadcast")),
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_healing_layer_keeps_the_contract_in_every_order(name):
    system = TwoLayers(Healing, SCRIPTS[name])
    found = explore(system, system.start, lambda *_: None)
    assert found.violation is None
    assert system.calm_runs > 100


class OutOfOrder(Healing):
    def _deliver_in_order(self, session):
        session.received = min(session.early, default=session.received + 1) - 1
        super()._deliver_in_order(session)


class SilentAboutRestarts(Healing):
    def _begin(self, peer, boot, generation):
        if not generation:
            self.sessions.pop(peer, None)
        return super()._begin(peer, boot, generation)


class NeverCopies(Healing):
    def _copy_standing(self, session):
        pass


@pytest.mark.parametrize(
    ("kind", "name", "check"),
    [
        (OutOfOrder, "messages", "healing"),
        (SilentAboutRestarts, "a restart", "healing"),
        (NeverCopies, "a lease that runs out", "healing"),
    ],
)
def test_a_layer_that_breaks_the_contract_is_caught(kind, name, check):
    system = TwoLayers(kind, SCRIPTS[name])
    assert explore(system, system.start, lambda *_: None).violation.check == check

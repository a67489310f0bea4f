"""The real routing layers of a few nodes, as a system whose every order of events can be searched.

It keeps to what healing promises. Each neighbour gets a node's adverts in order, and may miss any
but the last. A dead node is given up on at some time. Any timer may fire at any time.
"""

import functools
import pickle
from types import SimpleNamespace
from typing import NamedTuple

from nfp_emulate.agents.interface import Message, Newest
from nfp_emulate.agents.routing.adverts import ADVERT, Advert
from nfp_emulate.agents.routing.layers import GatewayRouting, NfpRouting
from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.link import Link

GATEWAY, LOST = "g", "lost"


class Around:
    """All that lies around the layer: a host whose clock stands, and a protocol with one cell."""

    now, bare, route = 0, False, None

    def __init__(self, own_mbps):
        self.links = {"cell": Link("", "cell", 0, own_mbps, 1)}
        self.sent, self.has_links = [], True

    def send(self, to, kind, body):
        self.sent.append(Advert.from_body(body))

    def step(self):
        return self.links

    def set_capacity(self, capacity):
        self.has_links = capacity.links > 0

    def uniform(self, low, high):
        return 1

    def report(self, *_):
        pass

    remind = lose = report


class Memory(NamedTuple):
    number: int  # of the layer's pickle
    told: Advert
    timers: tuple
    has_links: bool


class State(NamedTuple):
    memories: tuple  # None for the node that has crashed
    channels: tuple  # for each sender and receiver, what is on its way


def _as_read_by(receiver, advert):
    """A node reads only whether `wants` and `serves` name itself. Leaving the rest out makes the
    search much smaller."""
    wants, serves = ((receiver,) * (receiver in ids) for ids in (advert.wants, advert.serves))
    return advert._replace(wants=wants, serves=serves)


class Routing:
    def __init__(self, pairs, routing, own_mbps=0, crashes="gabc"):
        self.nodes, self.crashes = sorted({*"".join(pairs)}), crashes
        self.ways = [(a, b) for pair in pairs for a, b in (pair, pair[::-1])]
        self._pickles, self._numbers = [], {}
        self._run = functools.cache(self._run)
        state = State((None,) * len(self.nodes), ((),) * len(self.ways))
        for node in self.nodes:
            state = self._after(state, node, *self._kept(self._new(node, routing, own_mbps)))
        self.start = state

    def _new(self, node, routing, own_mbps):
        given = {"range_m": 9, "rate_mbps": 100, "routing": routing}
        config = {"id": node, "seed": 0, "links": 1, "bandwidth_mhz": 1, "capacity_mbps": None}
        config["backhaul"] = given | {"period_ms": 100, "lease_periods": 20}
        around = Around(own_mbps)
        if node == GATEWAY:
            layer = GatewayRouting(around, config)
        else:
            layer = NfpRouting(around, around, config)
        layer.above = layer._random = around
        for sender, receiver in self.ways:
            if receiver == node:
                layer.locate(sender, 1)
        return layer

    def _kept(self, layer):
        """End the step, and keep the layer without what can make no difference to it."""
        layer.step()
        around, router = layer.above, getattr(layer, "router", SimpleNamespace())
        sent, around.sent = tuple(around.sent), []
        layer._newest, layer._may_tell_at, layer._heard_at = Newest(), 0, {}
        timers = tuple(sorted(layer._timers))
        sorted_out = {
            k: sorted(v.items()) if type(v) is dict else v for k, v in vars(router).items()
        }
        sorted_out |= {"wants": sorted(getattr(router, "wants", ())), "around": None}
        heard = (sorted(layer.around.adverts.items()), sorted(layer.around.distances_m))
        own = (layer._told, layer._load_mbps, getattr(layer, "_moves", 0), around.has_links)
        key = repr((layer.around.me, heard, sorted_out, own, timers))
        if key not in self._numbers:
            self._numbers[key] = len(self._pickles)
            self._pickles.append(pickle.dumps(layer))
        return Memory(self._numbers[key], layer._told, timers, around.has_links), sent

    def _run(self, number, source, what):
        layer = pickle.loads(self._pickles[number])
        if what is None:
            layer._timers[source] = layer.due = 0
        elif what == LOST:
            layer.lose(source)
        else:
            layer.deliver(Message(source, ADVERT, what.body(), 1, None))
        return self._kept(layer)

    def _after(self, state, node, memory, sent):
        memories, channels = list(state.memories), list(state.channels)
        memories[self.nodes.index(node)] = memory
        for place, (sender, receiver) in enumerate(self.ways):
            if receiver == node and memory is None:
                channels[place] = (None,)  # and it takes nothing more
            elif sender == node and channels[place] != (None,):
                for what in sent:
                    channels[place] += (what if what == LOST else _as_read_by(receiver, what),)
                    if channels[place][-2:-1] == channels[place][-1:]:
                        channels[place] = channels[place][:-1]
        return State(tuple(memories), tuple(channels))

    def at_rest(self):
        """The state in which the start-up ends, if every input is taken at once."""
        state = self.start
        while steps := self.successors(state)[0]:
            state = steps[0]
        return state

    def successors(self, state):
        steps, memories = [], dict(zip(self.nodes, state.memories, strict=True))
        for place, (sender, node) in enumerate(self.ways):
            waiting = state.channels[place] if memories[node] else ()
            for taken, what in enumerate(waiting, 1):
                channels = (*state.channels[:place], waiting[taken:], *state.channels[place + 1 :])
                result = self._run(memories[node].number, sender, what)
                steps.append(self._after(state._replace(channels=channels), node, *result))
        for node, memory in memories.items():
            for timer in memory.timers if memory else ():
                steps.append(self._after(state, node, *self._run(memory.number, timer, None)))
        crashes = self.crashes if all(state.memories) else ""
        return steps, [self._after(state, node, None, (LOST,)) for node in crashes]

    def violation(self, state, *, at_rest):
        if not at_rest:
            return None
        living = {n: m for n, m in zip(self.nodes, state.memories, strict=True) if m}
        reachable = {GATEWAY} & living.keys()
        for _ in living:
            reachable |= {b for a, b in self.ways if a in reachable and b in living}
        for node, memory in living.items():
            path = memory.told.path
            has_a_way = node in reachable
            if bool(path) != has_a_way or memory.has_links != has_a_way:
                return Violation("routes", [node], f"{node} believes in {path}")
            if len(path) > 1:
                above = living[path[1]].told
                if above.path != path[1:] or node not in above.serves:
                    return Violation("routes", [node], f"{path} does not work")
        return None

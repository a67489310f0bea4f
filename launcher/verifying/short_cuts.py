"""Three ways of making the search smaller, each of which is audited and none of which is assumed.

1. *Separate lanes.* The serials of the messages to each receiver are numbered apart, so two states
   are one if they differ only in whom a node wrote to first. That is wrong if a node compares
   serials across lanes, keeps the serial of its own broadcast, or passes one on to a third node.
2. *Sorted dicts.* Two states are one if they differ only in the order of a dict's keys. That is
   wrong if any call has another result in some order that the dict has really had.
3. *Idle broadcasts.* A kind of broadcast is not delivered to a node at all. That is wrong if it
   would do more there than a keep-alive does, in any state that the node has been in.

A search starts with all of them. Each one that the audit finds wrong is given up, and the search is
made again. So a verdict rests only on those that held in every state that was met.
"""

import itertools

from nfp_emulate.launcher.verifying.frozen import (
    FRESH,
    STRIDE,
    Frozen,
    closed_up,
    mask_of,
    renumbered,
)
from nfp_emulate.launcher.verifying.nodes import DECIDE, Call, Host, Message, Result, ShortCuts
from nfp_emulate.launcher.verifying.system import ProtocolSystem

_NO_LANE = 10_000 * STRIDE + FRESH  # the code of a serial that cannot be compared with any other


class Audit:
    """It can be asked again and again during one search, and does each piece of work once."""

    def __init__(self, system: ProtocolSystem, short_cuts: ShortCuts) -> None:
        self._system = system
        self._cuts = short_cuts
        self._done: set[object] = set()
        self._has_failed = False

    def passes(self) -> bool:
        """If not, it has taken what was wrong out of the short cuts."""
        cuts, hosts = self._cuts, self._system.hosts
        for host in () if cuts.is_plain or self._has_failed else hosts.values():
            if not self._order_is_idle(host):
                cuts.unsorted.add(host.id)
                self._has_failed = True
            if host.has_crossed_lanes and not cuts.joins_lanes:
                cuts.joins_lanes = self._has_failed = True
            for sender in hosts.values():
                for to, _, message in list(sender.undelivered):
                    if to == host.id and not self._is_idle(host, sender.id, message):
                        cuts.heeded.add((to, message.kind))
                        self._has_failed = True
        return not self._has_failed

    def _is_new(self, *work: object) -> bool:
        is_new = work not in self._done
        self._done.add(work)
        return is_new

    def _order_is_idle(self, host: Host) -> bool:
        """Those other orders lead to yet more, so it goes on until there is no new one."""
        while to_try := [
            (Frozen(order.shape, tuple(memory.codes[place] for place in order.codes)), call, result)
            for (memory, call), result in host.results.items()
            for order in host.orders[memory.shape]
            if self._is_new(memory, call, order)
        ]:
            if any(_tidy(host.run(other, call)) != _tidy(result) for other, call, result in to_try):
                return False
        return True

    def _is_idle(self, host: Host, sender: str, message: Message) -> bool:
        if len(message.content.codes) > 1:
            return False
        message = Message(message.kind, Frozen(message.content.shape, (_NO_LANE,)))
        decided = [result for (_, call), result in host.results.items() if call == DECIDE]
        had_crossed, host.has_crossed_lanes, is_idle = host.has_crossed_lanes, False, True
        # To arrive, it would make a step of its own, and so one more call of `decide`.
        for memory in (result.memory for result in (host.started, *decided)):
            if not memory.raised and self._is_new(memory):
                is_idle &= host.run(memory.frozen, DECIDE) == Result(memory)
        memories = {host.started.memory, *(result.memory for result in host.results.values())}
        for memory, measurement in itertools.product(
            memories, self._system.measurements(host.id, sender)
        ):
            if is_idle and not memory.raised and self._is_new(memory, sender, message, measurement):
                heard = host.run(memory.frozen, Call("hear", sender, measurement))
                is_idle &= heard == host.run(
                    memory.frozen, Call("message", sender, measurement, message)
                )
        is_idle, host.has_crossed_lanes = is_idle and not host.has_crossed_lanes, had_crossed
        return is_idle


def _tidy(result: Result) -> Result:
    """Fresh serials follow the order of all the sends, but only that to each peer matters."""
    closed = closed_up(mask_of(result))
    return renumbered(result, lambda code: closed[code] + FRESH if code % STRIDE >= FRESH else code)

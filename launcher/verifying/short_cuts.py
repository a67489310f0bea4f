"""Three ways of making the search smaller, each of which is audited and none of which is assumed.

1. *Separate lanes.* The serials of the messages to each receiver are numbered apart, so two states
   are one if they differ only in whom a node wrote to first. That is wrong if a node compares
   serials across lanes, keeps the serial of its own broadcast, or passes one on to a third node.
2. *Sorted dicts.* Two states are one if they differ only in the order of a dict's keys. That is
   wrong if any call has another result in some order that the dict has really had, whether that is
   in the node's memory or in the message.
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
            for sender in hosts.values():
                for to, _, message in list(sender.undelivered):
                    if to == host.id and not self._is_idle(host, sender.id, message):
                        cuts.heeded.add((to, message.kind))
                        self._has_failed = True
        # One node's other orders lead to yet more, for it and for those that it writes to.
        while not (cuts.is_plain or self._has_failed) and (cases := self._other_orders()):
            for host, memory, call, result in cases:
                if _tidy(host.run(memory, call)) != _tidy(result):
                    cuts.unsorted |= {host.id, call.name if call.message else host.id}
                    self._has_failed = True
        has_crossed = any(host.has_crossed_lanes for host in hosts.values())
        if has_crossed and not (cuts.is_plain or cuts.joins_lanes):
            cuts.joins_lanes = self._has_failed = True
        return not self._has_failed

    def _is_new(self, *work: object) -> bool:
        is_new = work not in self._done
        self._done.add(work)
        return is_new

    def _other_orders(self) -> list[tuple[Host, Frozen, Call, Result]]:
        """Each call that has been made, in each order of its dicts that has yet to be tried."""
        return [
            (host, other_memory, other_call, result)
            for host in self._system.hosts.values()
            for (memory, call), result in host.results.items()
            for other_memory in self._system.freezer.as_it_has_been(memory)
            for other_call in self._as_it_has_been(call)
            if (other_memory, other_call) != (memory, call)
            and self._is_new(other_memory, other_call)
        ]

    def _as_it_has_been(self, call: Call) -> list[Call]:
        if not (message := call.message):
            return [call]
        contents = self._system.freezer.as_it_has_been(message.content)
        return [call._replace(message=Message(message.kind, each)) for each in contents]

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

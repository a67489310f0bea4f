"""Five ways of making the search smaller, each of which is audited and none of which is assumed.

1. *Serials by their order.* serials.py renumbers them. That is wrong if a node does more with a
   serial than to keep it, send it, and compare it with 0 or with another of the same sender.
2. *Separate lanes.* The serials of the messages to each receiver are numbered apart, so two states
   are one if they differ only in whom a node wrote to first. That is wrong if a node compares
   serials across lanes, keeps the serial of its own broadcast, or passes one on to a third node.
3. *Loose forms.* Two states are one if they differ only in the order of a dict's keys, or in which
   of their equal parts are one object. That is wrong if any call has another result in some exact
   form that has really been met, whether that is of the node's memory or of the message.
4. *Idle broadcasts.* A kind of broadcast is not delivered to a node at all. That is wrong if it
   would do more there than a keep-alive does, in any state that the node has been in.
5. *Equal boots.* A node restarts just as it first started. That is wrong if it draws at random, or
   if serials are real numbers, since both change with each restart.

A search starts with all of them. Each one that is found wrong is given up, and the search is made
again. So a verdict rests only on those that held in every state that was met.
"""

import copy
import itertools

from nfp_emulate.launcher.verifying.calls import DECIDE, Call, Message
from nfp_emulate.launcher.verifying.nodes import Host, Result, ShortCuts
from nfp_emulate.launcher.verifying.serials import FRESH, STRIDE, Frozen
from nfp_emulate.launcher.verifying.stops import NeedsNumbers, Refusal, WrongShortCut
from nfp_emulate.launcher.verifying.system import ProtocolSystem

_NO_LANE = 100_000 * STRIDE + FRESH  # the code of a serial that cannot be compared with any other


class Audit:
    """It can be made again and again during one search, and does each piece of work once."""

    def __init__(self, system: ProtocolSystem, short_cuts: ShortCuts) -> None:
        self._system = system
        self._hosts = system.hosts.values()
        self._cuts = short_cuts
        self._before = copy.deepcopy(short_cuts)
        self._done: set[object] = set()

    def make(self) -> None:
        """If a short cut is wrong, it gives that up and raises WrongShortCut."""
        if not self._cuts.is_plain:
            self._audit_idle_broadcasts()
            if not self._cuts.is_exact:
                self._audit_loose_forms()
            self._cuts.joins_lanes |= any(map(_mixes_lanes, self._hosts))
        if self._system.may_restart:
            self._cuts.counts_boots |= any(host.draws_at_random for host in self._hosts)
        if self._cuts != self._before:
            raise WrongShortCut

    def _is_new(self, *work: object) -> bool:
        is_new = work not in self._done
        self._done.add(work)
        return is_new

    def _audit_loose_forms(self) -> None:
        # One node's other forms lead to yet more, for it and for those that it writes to.
        while self._cuts == self._before and (cases := self._other_forms()):
            for host, memory, call, result in cases:
                other = _tried(host, memory, call)
                if other is None or not other.is_like(result):
                    self._cuts.exact |= {host.id, call.name if call.message else host.id}

    def _other_forms(self) -> list[tuple[Host, Frozen, Call, Result]]:
        """Each call that has been made, in each exact form that has yet to be tried."""
        cases, others_like = [], self._system.freezer.others_like
        for host in self._hosts:
            for (memory, call), result in host.results.items():
                self._system.limits.check()
                memories, calls = [memory], [call]
                if host.id not in self._cuts.exact:
                    memories += others_like(memory)
                if (message := call.message) and call.name not in self._cuts.exact:
                    for content in others_like(message.content):
                        calls.append(call._replace(message=message._replace(content=content)))
                for case in list(itertools.product(memories, calls))[1:]:
                    if self._is_new(*case):
                        cases.append((host, *case, result))
        return cases

    def _audit_idle_broadcasts(self) -> None:
        for sender in self._hosts:
            for to, _, message in list(sender.undelivered):
                is_given_up = (to, message.kind) in self._cuts.heeded
                if not (is_given_up or self._is_idle(self._system.hosts[to], sender.id, message)):
                    self._cuts.heeded.add((to, message.kind))

    def _is_idle(self, host: Host, sender: str, message: Message) -> bool:
        if len(message.content.codes) > 1:
            return False
        if message.content.codes:
            message = message._replace(content=message.content._replace(codes=(_NO_LANE,)))
        # To arrive, it would make a step of its own, and so one more call of `decide`.
        decided = [result for (_, call), result in host.results.items() if call == DECIDE]
        for memory, _, _ in (*host.starts.values(), *decided):
            is_untried = not memory.raised and (memory,) not in self._done
            if is_untried and _tried(host, memory.frozen, DECIDE) != Result(memory):
                return False
            self._done.add((memory,))
        results = (*host.starts.values(), *host.results.values())
        memories = dict.fromkeys(each.memory.frozen for each in results if not each.memory.raised)
        measurements = self._system.measurements(host.id, sender)
        for frozen, measurement in itertools.product(memories, measurements):
            if self._is_new(frozen, sender, message, measurement):
                heard = _tried(host, frozen, Call("hear", sender, measurement))
                taken = _tried(host, frozen, Call("message", sender, measurement, message))
                if heard is None or heard != taken:
                    return False
        return True


def _tried(host: Host, memory: Frozen, call: Call) -> Result | None:
    """None if it cannot be followed. That is no refusal, as the case may never come about."""
    try:
        return host.run(memory, call)
    except (NeedsNumbers, Refusal):
        return None


def _mixes_lanes(host: Host) -> bool:
    return host.has_crossed_lanes or (host.has_equated_lanes and host.has_broadcast)

"""Runs one handler of a real node, from a copy of its memory, and gives a copy of what follows.

A handler should depend on nothing but the memory and its input, so each case is worked out only
once. To make sure of that, it is run in each order of its sets, and then again while the
surroundings are watched. That last time its serials are plain numbers, so a difference also shows
any use of a serial that a `Serial` could not report.
"""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple, NoReturn

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.layers.books import books_of
from nfp_emulate.launcher.verifying import serials
from nfp_emulate.launcher.verifying.calls import Call, Message, Timeless
from nfp_emulate.launcher.verifying.frozen import Freezer
from nfp_emulate.launcher.verifying.limits import Limits
from nfp_emulate.launcher.verifying.serials import FIRST_SERIAL, FRESH, STRIDE, Frozen, Serial
from nfp_emulate.launcher.verifying.set_orders import MOST_ORDERS, each_order
from nfp_emulate.launcher.verifying.stops import NeedsNumbers, Refusal
from nfp_emulate.wire import pack_body, unpack


@dataclasses.dataclass
class ShortCuts:
    """Which of the short cuts in short_cuts.py have been given up."""

    is_plain: bool = False  # all but the first
    counts_serials: bool = False
    joins_lanes: bool = False
    is_exact: bool = False  # at every node, by choice
    exact: set[str] = dataclasses.field(default_factory=set)  # the nodes with no loose form
    heeded: set[tuple[str, str]] = dataclasses.field(default_factory=set)  # a node, and a kind
    counts_boots: bool = False
    tries_every_batch: bool = False  # see steps.py


class Memory(NamedTuple):
    """A node between two calls. The timers and the books are also within `frozen`."""

    frozen: Frozen
    timers: tuple[str, ...] = ()  # that may fire next
    books: tuple[tuple[str, float], ...] = ()
    raised: bool = False  # whether the call did


class Copy(NamedTuple):
    """A message on its way to one peer."""

    to: str
    is_broadcast: bool
    message: Message


Sends = tuple[tuple[str | None, str], ...]
"""The receiver and the kind in each call of `send` or `broadcast`."""


class Result(NamedTuple):
    """What follows from one call."""

    memory: Memory
    copies: tuple[Copy, ...] = ()
    sends: Sends = ()

    def is_like(self, other: "Result") -> bool:
        """Fresh serials follow the order of all the sends, but only that to each peer matters."""
        return self == other or self._tidied() == other._tidied()

    def _tidied(self) -> object:
        closed = serials.closed_up(serials.mask_of(self))

        def tidy(code: int) -> int:
            return closed[code] + FRESH if code % STRIDE >= FRESH else code

        return serials.renumbered(self[:2], tidy), sorted(self.sends, key=repr)


class Shared(NamedTuple):
    """What all the hosts of one search have in common."""

    protocol: LoadedProtocol
    lanes: Mapping[tuple[str, str], int]  # by sender and receiver, and from each node to itself
    senders: Mapping[int, str]  # by lane
    freezer: Freezer
    short_cuts: ShortCuts
    limits: Limits


class Host:
    """One node, which can be put into any state that it has been in."""

    def __init__(self, config_at: Callable[[int], dict[str, Any]], shared: Shared) -> None:
        """`config_at` is given the number of times that the node has restarted."""
        self.config_at = config_at
        config = config_at(0)
        self.id: str = config["id"]
        self.is_sc = config["role"] == "sc"
        self.peers = [b for a, b in shared.lanes if a == self.id != b]
        self.short_cuts = cuts = copy.deepcopy(shared.short_cuts)  # the audit changes the original
        self._is_loose = not (cuts.is_plain or cuts.is_exact or self.id in cuts.exact)
        self._shared = shared
        self._runtime = Timeless(shared.protocol, self._send)
        self._is_last_run = False  # of a handler, which is watched and has plain serials
        self._copies: list[Copy] = []
        self._sends: list[tuple[str | None, str]] = []
        self._called = functools.lru_cache(maxsize=2**17)(self._call)
        self.starts: dict[int, Result] = {}  # by boot
        self.results: dict[tuple[Frozen, Call], Result] = {}
        self.has_too_many_orders = False  # of its sets, to try them all
        # The rest is evidence for the audit of the short cuts.
        self.draws_at_random = False
        self.has_crossed_lanes = False
        self.has_equated_lanes = False
        self.has_broadcast = False
        self.undelivered: set[Copy] = set()

    def start(self, boot: int) -> Result:
        """Its first step, after so many restarts."""
        if boot not in self.starts:
            self.starts[boot] = self._checked(functools.partial(self._begin, boot))
        return self._not_too_many(self.starts[boot], sends_before=0)

    def call(self, memory: Memory, call: Call, sends_before: int) -> Result:
        """The serials of what it sends follow those of `sends_before` others in this step.

        The serials are closed up first and put back afterwards, so that cases which differ only in
        their gaps are one case.
        """
        return self._called(memory.frozen, call, sends_before)

    def _call(self, memory: Frozen, call: Call, sends_before: int) -> Result:
        closed = serials.closed_up(serials.mask_of((memory, call)))
        key = serials.renumbered((memory, call), closed.__getitem__)
        if key not in self.results:
            self.results[key] = self.run(*key)
        result = self._not_too_many(self.results[key], sends_before)
        back = {new: old for old, new in closed.items()}
        return serials.renumbered(result, lambda code: back.get(code, code + sends_before))

    def _not_too_many(self, result: Result, sends_before: int) -> Result:
        if not self.short_cuts.counts_serials and sends_before + len(result.sends) >= FRESH - 1:
            raise NeedsNumbers  # a lane has no room for them
        return result

    def run(self, memory: Frozen, call: Call) -> Result:
        """As `call`, with nothing remembered or renumbered."""
        return self._checked(functools.partial(self._handle, memory, call))

    def _checked(self, work: Callable[[], None]) -> Result:
        """The work's one result. It raises if the work has more than one."""
        self._is_last_run = False
        orders = each_order(functools.partial(self._result_of, work))
        result, _ = next(orders)
        difference = None
        for tried, (other, where) in enumerate(orders, 2):
            if not other.is_like(result):
                difference = (
                    f"what it does depends on the order of a set ({where}), which is another in "
                    "each process; go through sorted(...) instead"
                )
                break
            if tried == MOST_ORDERS:
                self.has_too_many_orders = True
                break
        self._is_last_run = True
        if self._result_of(work) != result:
            if not self.short_cuts.counts_serials:
                raise NeedsNumbers
            difference = (
                f"its handlers do not repeat themselves: {self.id} did two different things from "
                "the same memory and the same input"
            )
        if difference:
            raise Refusal(difference)
        return result

    def _begin(self, boot: int) -> None:
        runtime = self._runtime
        runtime.begin(self.config_at(boot))
        for place, part in enumerate((runtime, *runtime.layers, runtime.association.node)):
            self._shared.freezer.share(part, (self.id, place))

    def _handle(self, memory: Frozen, call: Call) -> None:
        runtime, thaw = self._runtime, self._shared.freezer.thaw
        runtime.take_up(thaw(memory, self._serial))
        runtime.handle(call, *(thaw(call.message.content, self._serial) if call.message else ()))

    def _result_of(self, work: Callable[[], None]) -> Result:
        surroundings, limits = self._shared.freezer.surroundings, self._shared.limits
        limits.check()
        self._copies, self._sends, self._runtime.stop = [], [], None
        books = None
        with surroundings.refusing_what_changes_by_itself() if self._is_last_run else nullcontext():
            try:
                limits.is_in_a_handler = True
                work()
                books = books_of(self._runtime.association.wanted())
            except (Exception, SystemExit):
                pass  # traces.py raises it again, on a fresh node
            finally:
                limits.is_in_a_handler = False
        if self._runtime.stop:
            raise self._runtime.stop
        surroundings.refuse_any_change()
        if books is None:
            return Result(Memory(self._shared.freezer.freeze(self.id, loosely=False), raised=True))
        node, cuts = self._runtime.association.node, self.short_cuts
        remembered = self._runtime.remembered(is_sc=self.is_sc, counts=cuts.counts_serials)
        frozen = self._shared.freezer.freeze_node(node, remembered, loosely=self._is_loose)
        memory = Memory(frozen, self._runtime.timers_that_may_fire(), tuple(sorted(books.items())))
        self.draws_at_random |= "random" in vars(node)
        own_lane = self._lane_to(None)
        self.has_crossed_lanes |= any(code // STRIDE == own_lane for code in memory.frozen.codes)
        copies = sorted(self._copies, key=lambda each: each.to)
        return Result(memory, tuple(copies), tuple(self._sends))

    # What the node sends

    def _send(self, to: str | None, kind: str, body: dict[str, Any], number: int) -> object:
        cuts, lanes = self.short_cuts, self._shared.lanes
        as_it_arrives = unpack(pack_body(serials.with_plain_serials(body)))
        rank = FRESH + len(self._sends)
        if rank >= STRIDE and not cuts.counts_serials:
            self.need_numbers()
        self._sends.append((to, kind))
        for peer in [peer for peer in self.peers if to in (None, peer)]:
            serial = FIRST_SERIAL + self._lane_to(peer) * STRIDE + rank
            content = (number if cuts.counts_serials else serial, as_it_arrives)
            frozen = self._shared.freezer.freeze(content, loosely=self._is_loose)
            between_them = (lanes[self.id, peer], lanes[peer, self.id])
            self.has_crossed_lanes |= any(c // STRIDE not in between_them for c in frozen.codes)
            message = Message(kind, frozen, number if cuts.counts_serials else 0)
            sent = Copy(peer, to is None, message)
            is_heeded = self._runtime.bare or cuts.is_plain or (peer, kind) in cuts.heeded
            if to is None and not is_heeded:
                self.undelivered.add(sent)
            else:
                self._copies.append(sent)
                self.has_broadcast |= to is None
        return number if cuts.counts_serials else self._serial(self._lane_to(to) * STRIDE + rank)

    def _lane_to(self, peer: str | None) -> int:
        return self._shared.lanes[self.id, peer if peer and peer in self.peers else self.id]

    # What it does with serials

    def _serial(self, code: int) -> object:
        return FIRST_SERIAL + code if self._is_last_run else Serial(code, self)

    def see_comparison(self, one: int, other: int, *, by_order: bool) -> None:
        lane, other_lane, senders = one // STRIDE, other // STRIDE, self._shared.senders
        if lane == other_lane:
            return
        if senders.get(lane) != senders.get(other_lane):
            self.need_numbers()
        self.has_crossed_lanes |= by_order
        self.has_equated_lanes = True  # only the copies of a broadcast are equal in two lanes

    def need_numbers(self) -> NoReturn:
        self._runtime.halt(NeedsNumbers())

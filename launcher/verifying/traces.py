"""A failure as a list of steps, and following those steps again after the code has changed."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nfp_emulate import log as schema
from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.launcher.verifying.frozen import FRESH, STRIDE, closed_up, mask_of
from nfp_emulate.launcher.verifying.nodes import Call
from nfp_emulate.launcher.verifying.steps import Step
from nfp_emulate.launcher.verifying.system import Move, ProtocolSystem, State
from nfp_emulate.wire import unpack

Label = tuple[str, str, tuple[tuple[str, str, str], ...]]
"""A move as it is saved: what it is, its node, and each input's event, peer and kind of message."""

Line = schema.Line | tuple[str, str]
"""One thing that happened: as the log has it, or a word and a text where the log has nothing."""


class Told(NamedTuple):
    """One move of a trace."""

    label: Label
    lines: list[Line]


def label_of(move: Move) -> Label:
    """It holds no serial and no body, which a mended protocol may have changed."""
    what, node, step, _ = move
    story = (each for each in step.story if each[0] != "drop") if step else ()
    return (
        what,
        node,
        tuple((e, call.name, call.message.kind if call.message else "") for e, call in story),
    )


def tell(system: ProtocolSystem, path: Sequence[State], labels: Sequence[Label] = ()) -> list[Told]:
    """The moves along a path from the start. The first few are known to have these labels."""
    teller, told = _Teller(system), []
    for number, (state, after) in enumerate(itertools.pairwise(path)):
        moves = (move for move in system.moves(state) if system.closed_up(move[3]) == after)
        move = next(m for m in moves if number >= len(labels) or label_of(m) == labels[number])
        told.append(Told(label_of(move), list(teller.lines(state, move))))
    return told


def round_the_trap(system: ProtocolSystem, state: State) -> list[State]:
    """The states that follow, by the first step each time, up to the first that comes again."""
    path = [state]
    while path[-1] not in path[:-1]:
        path.append(system.successors(path[-1])[0][0])
    return path[1:]


class _Teller:
    """Follows the renumbering, so as to show each serial as a count of its node's messages."""

    def __init__(self, system: ProtocolSystem) -> None:
        self._system = system
        self._sent: Counter[str] = Counter()
        self._restarts: Counter[str] = Counter()
        self._serials: dict[int, int] = {}  # by code
        for node, step in system.first_steps.items():
            self._count(node, step)
        self._close_up(system.first_parts)

    def lines(self, state: State, move: Move) -> Iterator[Line]:
        what, node, step, parts = move
        self._restarts[node] += what == "restart"
        if what != "step":
            yield schema.StateLine(0, node, "running" if step else "dead", self._restarts[node])
        if step:
            self._count(node, step)
            yield from (self._line(node, event, call) for event, call in step.story)
            before = self._system.parts[state[self._system.places[node, node]]]
            if not step.memory.raised and step.memory.books != (before.books if before else ()):
                yield schema.HoldsLine(0, node, dict(step.memory.books))
        self._close_up(parts)

    def _line(self, node: str, event: str, call: Call) -> Line:
        peer = call.name
        if message := call.message:
            if event == "drop":
                return (
                    message.kind,
                    f"{node} -> {peer} [dropped, as {node} is not in touch with it]",
                )
            serial, body = self._system.freezer.thaw(message.content, self._serials.__getitem__)
            fates = [schema.Copy(node, "lost" if event == "lose" else "delivered")]
            return schema.MessageLine(0, peer, node, message.kind, serial, body, fates)
        if event == "timer":
            return "timer", f'{node}\'s timer "{call.name}" is due'
        if event == "take":
            return "radio", f"{node} hears {peer} ({unpack(call.measurement or b'')[0]:.4g} dB)"
        if event == "give up":
            return "peer", f"{node} gave up on {peer}, which is alive, so their session is broken"
        if event == "miss":
            return "peer", f"{node} never heard {peer} in the session that has ended"
        return schema.PeerLine(0, node, peer, heard=False)

    def _count(self, node: str, step: Step) -> None:
        for code in closed_up(mask_of(step)):
            if code % STRIDE >= FRESH:
                self._serials[code] = self._sent[node] + 1 + code % STRIDE - FRESH
        self._sent[node] += step.sends

    def _close_up(self, parts: list[int]) -> None:
        closed = closed_up(self._system.mask_of(parts))
        self._serials = {new: self._serials[old] for old, new in closed.items()}


class Retracing:
    """A `System` that follows saved labels as far as it can, and then goes on with no more faults.

    Its state is the number of labels followed so far, and the protocol's state.
    """

    def __init__(self, system: ProtocolSystem, labels: Sequence[Label]) -> None:
        self._system = system
        self._labels = labels
        self.start = (0, system.start)
        self.followed = 0

    def successors(
        self, state: tuple[int, State]
    ) -> tuple[list[tuple[int, State]], list[tuple[int, State]]]:
        system, (done, inner) = self._system, state
        self.followed = max(self.followed, done)
        if done == len(self._labels):
            return [(done, after) for after in system.successors(inner)[0]], []
        # These count as faults, so that a trap lies where the labels end and not before.
        moves = (move for move in system.moves(inner) if label_of(move) == self._labels[done])
        return [], [(done + 1, system.closed_up(parts)) for _, _, _, parts in moves]

    def violation(self, state: tuple[int, State], *, at_rest: bool) -> Violation | None:
        is_on_its_way = at_rest and state[0] < len(self._labels)
        return None if is_on_its_way else self._system.violation(state[1], at_rest=at_rest)

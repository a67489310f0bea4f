"""A failure as a list of steps, and following those steps again after the code has changed.

A trace is told from *fresh nodes*, which take its steps with real serials and are never copied. So
a failure that exists only in the search's copies cannot be reported.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from nfp_emulate import log as schema
from nfp_emulate.agents.host.loading import describe_exception
from nfp_emulate.agents.layers.books import books_of
from nfp_emulate.launcher.verifying.calls import DECIDE, Call, Message, Timeless
from nfp_emulate.launcher.verifying.search import Found
from nfp_emulate.launcher.verifying.serials import FRESH, STRIDE, closed_up, mask_of
from nfp_emulate.launcher.verifying.steps import Inputs, Step, Stepper
from nfp_emulate.launcher.verifying.system import Move, ProtocolSystem, State
from nfp_emulate.wire import pack_body, unpack

Label = tuple[str, str, Inputs]
"""A move as it is saved: what it is, its node, and its inputs."""

Line = schema.Line | tuple[str, str]
"""One thing that happened: as the log has it, or a word and a text where the log has nothing."""

_WITH_NO_HANDLER = ("lose", "miss", "drop")


class Told(NamedTuple):
    """One move of a trace."""

    label: Label
    lines: list[Line]


class Unfaithful(Exception):
    """A fresh node did not do what its copy had done. The text is the node's id."""


def moves_along(system: ProtocolSystem, path: Sequence[State]) -> list[Move]:
    """The move from each state to the next."""
    return [
        next(move for move in system.moves(state) if system.closed_up(move[3]) == after)
        for state, after in itertools.pairwise(path)
    ]


class Teller:
    """Plays one trace on fresh nodes, and puts it into words. It raises Unfaithful."""

    def __init__(self, system: ProtocolSystem) -> None:
        self.traceback = ""  # of the exception that ends the trace, if one does
        self._system = system
        self._nodes: dict[str, Timeless] = {}
        self._restarts: Counter[str] = Counter()
        self._books: dict[str, dict[str, float]] = {}
        self._bodies: dict[tuple[str, int], bytes] = {}  # by sender and serial
        self._sent: list[tuple[tuple[str | None, str], int]] = []  # in this step, with the serials
        self._serials: dict[int, int] = {}  # by code
        for node, step in system.first_steps.items():
            self._play(node, step, is_first=True)
        self._close_up(system.first_parts)

    def tell(self, move: Move) -> Told:
        """The next move."""
        what, node, step, parts = move
        self._restarts[node] += what == "restart"
        lines: list[Line] = []
        if what != "step":
            self._books[node] = {}
            boot = self._restarts[node]
            lines.append(schema.StateLine(0, node, "running" if step else "dead", boot))
        if step:
            before = self._books[node]
            self._play(node, step, is_first=what == "restart")
            lines += (self._line(node, event, call) for event, call in step.story)
            if self._books[node] != before:
                lines.append(schema.HoldsLine(0, node, dict(step.memory.books)))
        self._close_up(parts)
        return Told((what, node, step.inputs if step else ()), lines)

    def _play(self, node: str, step: Step, *, is_first: bool) -> None:
        self._sent = []
        try:
            if is_first:
                self._books[node] = {}
                post = functools.partial(self._post, node)
                self._nodes[node] = Timeless(self._system.protocol, post)
                self._nodes[node].begin(self._system.hosts[node].config_at(self._restarts[node]))
            for call in _calls_in(step):
                self._nodes[node].handle(call, *self._content(call))
            self._books[node] = books_of(self._nodes[node].association.wanted())
        except (Exception, SystemExit) as error:
            if not step.memory.raised:
                raise Unfaithful(node) from None
            self.traceback = self.traceback or describe_exception(error)
            return
        is_alike = (
            not step.memory.raised
            and self._books[node] == dict(step.memory.books)
            and self._nodes[node].timers_that_may_fire() == step.memory.timers
            and Counter(send for send, _ in self._sent) == Counter(step.sends)
        )
        if not is_alike:
            raise Unfaithful(node)
        self._name_fresh_serials(step)

    def _post(self, node: str, to: str | None, kind: str, body: dict[str, Any], serial: int) -> int:
        self._bodies[node, serial] = pack_body(body)
        self._sent.append(((to, kind), serial))
        return serial

    def _content(self, call: Call) -> tuple[Any, ...]:
        """A message's serial and body, as its fresh sender gave them."""
        if not call.message:
            return ()
        serial = self._serial_of(call.message)
        return serial, unpack(self._bodies[call.name, serial])

    def _serial_of(self, message: Message) -> int:
        return message.number or self._serials[message.content.codes[0]]

    def _name_fresh_serials(self, step: Step) -> None:
        """A copy may have written to its peers in another order, but to each in the same."""
        left, serials = list(self._sent), []
        for send in step.sends:
            place = [each for each, _ in left].index(send)
            serials.append(left.pop(place)[1])
        for code in closed_up(mask_of((step.memory, step.effects))):
            if code % STRIDE >= FRESH:
                self._serials[code] = serials[code % STRIDE - FRESH]

    def _close_up(self, parts: list[int]) -> None:
        """It follows the search's renumbering. A step that raised has named no serials."""
        closed = closed_up(self._system.mask_of(parts))
        self._serials = {new: self._serials.get(old, 0) for old, new in closed.items()}

    def _line(self, node: str, event: str, call: Call) -> Line:
        peer = call.name
        if message := call.message:
            if event == "drop":
                text = f"{node} -> {peer} [dropped, as {node} is not in touch with it]"
                return message.kind, text
            serial, body = self._content(call)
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


def _calls_in(step: Step) -> list[Call]:
    calls = [call for event, call in step.story if event not in _WITH_NO_HANDLER]
    return [*calls, DECIDE] if calls else []


def retrace(
    system: ProtocolSystem, labels: Sequence[Label], go_on: Callable[[State], Found[Move]]
) -> tuple[Found[Move], int]:
    """Follow saved labels, and `go_on` from wherever they end. Also gives how many it followed.

    A label can fit several moves, as when two messages are of one kind.
    """
    ways: dict[State, list[Move]] = {system.start: []}
    met = 0
    for followed in range(len(labels) + 1):
        met += len(ways)
        for state, way in ways.items():
            if violation := system.violation(state, at_rest=False):
                return Found(met, 0, None, way, violation), followed
        if followed < len(labels):
            ways = {
                system.closed_up(move[3]): [*way, move]
                for state, way in ways.items()
                for move in _moves_like(labels[followed], system, state)
            }
        if not ways:
            return Found(met, 0, None), followed
    for state, way in ways.items():
        found = go_on(state)
        met += found.states
        if found.violation or found.is_trap or found.stopped_by:
            return found._replace(states=met, path=[*way, *found.path]), followed
    return Found(met, 0, None), followed


def _moves_like(label: Label, system: ProtocolSystem, state: State) -> list[Move]:
    what, node, inputs = label
    if node not in system.hosts:
        return []
    if what == "step":
        return system.steps(state, node, (Stepper.steps_like, inputs))[0]
    return [move for move in system.crash_or_restart(state, node) if move[0] == what]

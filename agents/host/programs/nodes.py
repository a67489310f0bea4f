"""A program as a protocol: nodes that pass each of their calls on to a child, and do as it says.

To the runtime they are nodes like any other, so healing, the clock and the checks need no change.
"""

import contextlib
import signal
from collections.abc import Iterator
from typing import Any, ClassVar

import msgspec

from nfp_emulate.agents.host.groups import Groups
from nfp_emulate.agents.host.programs import lines
from nfp_emulate.agents.host.programs.child import Child
from nfp_emulate.agents.host.source import Program
from nfp_emulate.agents.interface import Controller, Message, Nfp, Node, Point, Route, Sc
from nfp_emulate.link import Link

_SEEDS = 2**32  # so that any language's numbers hold one


class Programs:
    """The running copies of one program that this process has started, by node."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._children: dict[str, Child] = {}
        self._groups: Groups | None = None

    @contextlib.contextmanager
    def in_groups_of_their_own(self) -> Iterator[None]:
        """For a process that hosts many nodes. All the programs end when this does.

        An agent's process does without, as its spawner signals the group that it leads.
        """
        self._groups = Groups()
        try:
            yield
        finally:
            self._groups.close()
            self._groups = None
            while self._children:
                self._children.popitem()[1].close()

    def start(self, node: str) -> tuple[Child, lines.Hello]:
        """A new copy, and its first answer."""
        child = self._children[node] = Child(self._program, own_group=bool(self._groups))
        if self._groups:
            self._groups.add(child.process.pid)
        hello = child.greet()
        if self._program.hello and hello != self._declared():
            raise child.failure(f"first said {self._program.hello.decode()}, and now does not")
        return child, hello

    def signal(self, node: str, number: signal.Signals) -> None:
        """Kill, stop or continue the node's program, and whatever that has started."""
        if self._groups and (child := self._children.get(node)):
            self._groups.signal(child.process.pid, number)
            if number == signal.SIGKILL:
                self._children.pop(node).close()

    def classes(self) -> dict[str, type[Node]]:
        """By role, with the class attributes that the program has declared."""
        declared = msgspec.structs.asdict(self._declared())
        roles: dict[str, type[Node]] = {"nfp": _ProgramNfp, "sc": _ProgramSc}
        if declared["controller"]:
            roles["controller"] = _ProgramController
        attributes = {name: value for name, value in declared.items() if hasattr(Nfp, name)}
        return {
            role: type("program", (base,), {**attributes, "_programs": self, "_role": role})
            for role, base in roles.items()
        }

    def _declared(self) -> lines.Hello:
        return msgspec.json.decode(self._program.hello, type=lines.Hello)


class _ProgramNode(Node):
    _programs: ClassVar[Programs]
    _role: ClassVar[str]
    _told_position: Point | None = None
    _told_route: Route | None = None

    def on_start(self) -> None:
        self._child, _ = self._programs.start(self.id)
        self._call(
            "start",
            id=self.id,
            role=self._role,
            seed=self._seed % _SEEDS,
            sinr_min_db=self.sinr_min_db,
            settings=self.settings,
            bare=self._port.bare,
            **self._capacity(),
            **({"keeping_up": True} if self.keeping_up else {}),
        )

    def on_message(self, message: Message) -> None:
        self._call("message", **message._asdict())

    def on_link(self, link: Link) -> None:
        self._call("link", link=link._asdict())

    def on_timer(self, name: str) -> None:
        self._call("timer", name=name)

    def on_lost(self, peer: str) -> None:
        super().on_lost(peer)
        self._call("lost", peer=peer)

    def decide(self) -> None:
        self._call("decide")

    def _capacity(self) -> dict[str, float]:
        return {}

    def _call(self, name: str, /, **values: Any) -> None:
        always = {"type": name, "now_ms": self.now_ms, "next_serial": self._port.next_serial}
        if self._port.position != self._told_position:
            values["position"] = self._told_position = self._port.position
        if self._port.route != self._told_route:
            route = self._told_route = self._port.route
            values["route"] = route and route._asdict()
        if self._port.charge is not None:
            values["charge"] = round(self._port.charge, 6)
        answer = self._child.ask(always | values)
        try:
            for action in answer.actions:
                self._do(action)
            if answer.associated is not msgspec.UNSET:
                self.associated = self._books(answer.associated)
        except (ValueError, OverflowError, RecursionError) as error:
            raise self._child.failure(f"wrote a bad line: {error}") from None

    def _do(self, action: lines.Action) -> None:
        match action:
            case lines.Send():
                self.send(action.to, action.kind, **action.body)
            case lines.Broadcast():
                self.broadcast(action.kind, **action.body)
            case lines.SetTimer():
                self.set_timer(action.name, action.delay_ms)
            case lines.CancelTimer():
                self.cancel_timer(action.name)
            case lines.Note():
                self._port.note(action.values)
            case lines.FlyTo() if isinstance(self, Nfp):
                self.fly_to(action.x_m, action.y_m, action.height_m)
            case lines.FlyTo():
                raise ValueError(f"only an NFP can fly_to, and {self.id} is not one")

    def _books(self, held: tuple[lines.HeldLink, ...]) -> dict[str, Link]:
        books = {}
        for link in held:
            if self.id not in (link.nfp, link.sc):
                raise ValueError(f"{self.id} is no end of the link from {link.nfp} to {link.sc}")
            peer = link.sc if link.nfp == self.id else link.nfp
            if peer in books:
                raise ValueError(f"the link to {peer} is listed twice")
            books[peer] = link.as_link()
        return books


class _ProgramNfp(_ProgramNode, Nfp):
    def on_capacity(self) -> None:
        self._call("capacity", **self._capacity())

    def _capacity(self) -> dict[str, float]:
        return {"links": self.links, "bandwidth_mhz": self.bandwidth_mhz}


class _ProgramSc(_ProgramNode, Sc):
    pass


class _ProgramController(_ProgramNode, Controller):
    pass

"""One node with no broker, as a state machine: datagrams and the time in, datagrams out.

    socket -> seal -> freshness -> radio or backhaul -> runtime -> transport -> layers -> protocol

The last four are the very ones that run under the broker. This module stands where the broker
stood, and gives the runtime the same inputs. It has no socket and reads no clock, so a test can
drive it. serving.py connects it to real ones.

Most datagrams are *routine*: a keep-alive just like its sender's last. Waking a process costs far
more than reading one, so a *calm* node lets them wait in its socket until something else wakes it.
It then hands them to the runtime with the times at which they arrived, so that leases and probes
keep the timing that they would have had. A node is calm except for about a period after it starts
or its radio or its route changes, when even a routine keep-alive brings it something new.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.agents.transport.rhythm import KEEPALIVE_JITTER
from nfp_emulate.launcher.standalone.backhaul import Backhaul, Distance
from nfp_emulate.launcher.standalone.datagrams import ANY_LIFE, MAX_BYTES, Datagram, Measured, Seal
from nfp_emulate.launcher.standalone.freshness import Freshness, max_age
from nfp_emulate.launcher.standalone.node_file import NodeFile
from nfp_emulate.launcher.standalone.radio import Radio
from nfp_emulate.launcher.standalone.slack import Lateness, PatientTransport
from nfp_emulate.launcher.standalone.terms import misfits, terms_of
from nfp_emulate.log import Fate
from nfp_emulate.wire import NEVER, Input, Output, decode_frame, pack, ticks, unpack

LONGEST_SLEEP = ticks(200)
NO_STEERING = (
    "Only the broker can provide steering and frames between NFPs, since nodes that run by "
    "themselves stand still"
)

_Input = tuple[int, Input, Any] | tuple[int, Input, bytes | None, str, bytes | None]


class Sent(NamedTuple):
    """A frame that the node sent."""

    stamp: int
    to: str | None
    frame: bytes
    retry: bool
    size: int  # of its datagram


class Heard(NamedTuple):
    """A frame from a node in reach, named as its sender names it."""

    life: int
    stamp: int
    fate: Fate  # "delivered", "no-route", or "lost" to the steady `medium.loss`
    waited: int  # the ticks for which a routine datagram was left in the socket


class Step(NamedTuple):
    """What the node did at one moment."""

    datagrams: list[bytes]  # to be sent
    sent: list[Sent]
    heard: list[Heard]
    outputs: list[list[Any]]  # the runtime's, other than frames, and without their ticks
    active: bool  # whether it did more than upkeep
    late: int  # the ticks by which the step came after it was due
    taken: list[Datagram]  # those whose frames were handed to the runtime
    misfits: list[str]  # what it has found of a new neighbour's settings


class Outranked(Exception):
    """A neighbour has known this node's id with a boot number that is no lower than its own."""

    def __init__(self, neighbour: str, last_boot: int) -> None:
        super().__init__(neighbour, last_boot)
        self.neighbour = neighbour
        self.last_boot = last_boot


class Node:
    """One life of one node. Times are ticks of any clock that never goes back."""

    def __init__(
        self, file: NodeFile, protocol: LoadedProtocol, boot: int, life: int, now: int
    ) -> None:
        self.file = file
        self.life = life
        self.rejected: Counter[str] = Counter()
        keeps_up = file.grace_ms is not None and protocol.keeps_up
        self._backhaul = Backhaul(file)
        routes = self._backhaul.point is not None
        self.seal = Seal(
            file.key, file.id, file.role, self.rejected, keeps_up=keeps_up, routes=routes
        )
        self.started = False
        self.calm = False
        """Whether routine datagrams may wait until its next step."""
        self.timers_running = False
        """Whether the protocol waits on a timer that is not `background`."""
        self.due = NEVER
        """When it next needs a step, if no datagram comes before. Call `step` once to set it."""
        self._boot = boot
        self._terms = terms_of(file, protocol)
        self._compared: set[int] = set()  # the lives whose terms it has read
        self._briefing = file.briefing(heals=protocol.heals)
        self._freshness = Freshness(life, now, max_age(file.timing), self.rejected)
        self._radio = Radio(file, self._briefing.healing)
        self._transport = PatientTransport()
        self._runtime = Runtime(protocol, self._transport.make)
        self._runtime.position = file.spec.position if file.link is None else None
        self._period = ticks(file.healing.keepalive_ms)
        self._round = int((1 + KEEPALIVE_JITTER) * self._period)  # in which all send a keep-alive
        self._lateness = Lateness(self._period)
        self._chance = self._briefing.chance.stream("loss", file.id, str(boot))
        self._boots: dict[str, tuple[int, int]] = {}  # each neighbour's boot number, and its life
        self._to_greet: dict[int, tuple[Datagram, bool]] = {}  # by life: and whether to ask it
        self._broadcasts: dict[str, tuple[int, Datagram, Measured | None]] = {}  # each one's last
        self.now = self._stamp = now - 1  # of its last step, and of its last datagram
        self._wake = self._carrier_at = NEVER
        self._tidy_at = now
        self._active_at = self._started_at = -NEVER
        self._last_broadcast: dict[str, Any] | None = None
        self._step = Step([], [], [], [], False, 0, [], [])

    def step(self, now: int, received: list[bytes], waited_since: int, *, run: bool) -> Step:
        """Take all that has arrived since `waited_since`, and do what is due.

        The protocol starts in the first step that has `run`. Until then only the radio is on.
        """
        before, now = self.now, max(now, self.now + 1)
        self.now = now
        step = self._step = Step([], [], [], [], False, max(0, now - self.due), [], [])
        is_on_time = step.late < self._period // 4
        if not is_on_time:
            self._radio.overslept(step.late)
        arrivals = []
        for data in received:
            for datagram in self._open(data, waited_since):
                at = self._freshness.arrival(datagram, waited_since) if datagram.routine else now
                arrivals.append((at, datagram))
                # All are noticed first, so that every frame is measured against all of them.
                self._radio.notice(datagram, at if is_on_time else now)
        theirs = max([datagram.late for _, datagram in arrivals], default=0)
        self._lateness.update(now - before, step.late, theirs)
        self._radio.slack = self._lateness.slack
        self._transport.set_slack(self._lateness.slack)
        if self.due == NEVER:  # its first step: all who are there should make themselves known
            self._send(None, asks=[ANY_LIFE])
        if self._to_greet:
            self._greet()
        missed_at = self._radio.drop_the_silent(now)
        inputs: list[_Input] = []
        if run and not self.started:
            self.started, is_on_time = True, False
            self._started_at = self._carrier_at = now
            config = self._briefing.start_config(self.file.spec, self._boot)
            inputs.append((now, Input.START, config))
        if self.started:
            if missed_at is not None:
                inputs += self._measured_again(missed_at)
            # A node that is behind finds several copies of each probe and retry. To answer every
            # one would put it further behind, so copies that arrive together count as one.
            inputs += dict.fromkeys(filter(None, [self._hear(*arrival) for arrival in arrivals]))
            self._run(inputs, since=before + 1 if is_on_time and self.calm else now)
        self._do_chores()
        return step._replace(active=True) if self._active_at == now else step

    @property
    def reach(self) -> Collection[str] | None:
        """The NFPs that it takes to be in reach, if it is an SC that works that out."""
        return self._radio.reach

    def survey(self, lately: int) -> bytes:
        """The transport's state, packed, as the broker would ask for it."""
        now = self.now
        return self._runtime.answer(pack((now, now, [(now, Input.SURVEY, lately)], None)))

    def finish(self) -> None:
        """Complete the counts in `rejected`, as the node ends."""
        self._freshness.give_up_on_held(NEVER)

    # Receiving

    def _open(self, data: bytes, waited_since: int) -> list[Datagram]:
        """The datagrams that this one lets in. It may have been the answer that others awaited."""
        datagram = self.seal.open(data)
        if datagram is None or self._freshness.is_copy(datagram):
            return []
        fresh = self._freshness.admit(datagram, self.now, waited_since)
        asks = not fresh and self._freshness.should_ask(datagram, self.now)
        if asks or (datagram.asks and {ANY_LIFE, self.life}.intersection(datagram.asks)):
            asks |= self._to_greet.get(datagram.life, (datagram, False))[1]
            self._to_greet[datagram.life] = (datagram, asks)
        for each in fresh:
            if each.terms and each.life not in self._compared:
                self._compared.add(each.life)
                self._step.misfits.extend(misfits(self._terms, each.sender, each.terms))
        return [each for each in fresh if self._boot_has_risen(each)]

    def _greet(self) -> None:
        """One datagram has all of a step's questions and answers. When many nodes start together,
        the busier the machine is, the more each datagram does."""
        greeted, self._to_greet = self._to_greet, {}
        asks = [life for life, (_, asked) in greeted.items() if asked]
        answers = {life: datagram.stamp for life, (datagram, _) in greeted.items()}
        nodes = [datagram.sender for datagram, _ in greeted.values()]
        to = nodes[0] if len(nodes) == 1 else None
        self._send(to, nodes, asks=asks, answers=answers, terms=self._terms)

    def _boot_has_risen(self, datagram: Datagram) -> bool:
        """A node that has lost its counter would pass for its earlier self, with whom its
        neighbours may still share links. So they do not listen to it, and tell it why."""
        if datagram.last_boot is not None and self.life in datagram.answers:
            raise Outranked(datagram.sender, datagram.last_boot)
        boot, life = self._boots.get(datagram.sender, (-1, 0))
        if datagram.boot > boot:
            self._boots[datagram.sender] = (datagram.boot, datagram.life)
        elif datagram.life != life:
            self._send(datagram.sender, answers={datagram.life: datagram.stamp}, last_boot=boot)
            return False
        return True

    def _hear(self, at: int, datagram: Datagram) -> _Input | None:
        """The runtime's input for the datagram's frame, if it has one that gets through."""
        if datagram.frame is None:
            return None
        measured, loss = self._radio.measure(datagram), self.file.medium.loss
        is_lost = loss and self._chance() < loss
        if datagram.to is None and not is_lost:
            self._broadcasts[datagram.sender] = (at, datagram, measured)
        measurement = measured or self._backhaul.measure(datagram)
        if not measurement and {datagram.role, self.file.role} != {"nfp", "controller"}:
            return None
        fate: Fate = "lost" if is_lost else "delivered"
        if self._backhaul.has_no_route(datagram):
            fate = "no-route"
        self._step.heard.append(Heard(datagram.life, datagram.stamp, fate, self.now - at))
        if fate != "delivered":
            return None
        self._step.taken.append(datagram)
        return _frame_input(at, datagram, measurement)

    def _measured_again(self, missed_at: int) -> list[_Input]:
        """An NFP has turned out to be gone, so the frames since it was missed were measured
        against too much interference. Waiting for the next keep-alives would add up to a period
        to every recovery. So each neighbour's latest broadcast is handed over again, with the
        right SINR. The healing layer takes that as it takes any duplicate."""
        if not self._briefing.healing:
            return []
        since = max(missed_at, self.now - self._round)
        return [
            _frame_input(self.now, datagram, measured)
            for heard_at, datagram, before in self._broadcasts.values()
            if heard_at >= since
            and (measured := self._radio.measure(datagram)) not in (None, before)
        ]

    # Running and sending

    def _run(self, inputs: list[_Input], since: int) -> None:
        """Frames that arrived from `since` on are taken at their own times, and the rest now.

        A timer that is due comes after them all, as they may be just what it is waiting for.
        """
        until = min(self._wake, self.now)
        if since < until and (earlier := [each for each in inputs if each[0] < self.now]):
            dated = [(min(max(each[0], since), until - 1), *each[1:]) for each in earlier]
            self._run_epoch(since, until, sorted(dated, key=itemgetter(0)))
            inputs = [each for each in inputs if each[0] >= self.now]
        if inputs or self._wake <= self.now:
            self._run_epoch(self.now, self.now + 1, inputs)

    def _run_epoch(self, since: int, until: int, inputs: Sequence[Any]) -> None:
        reply = self._runtime.answer(pack((since, until, inputs, None)))
        outputs, wake, active_at, self.timers_running, _ = unpack(reply)
        self._wake = NEVER if wake is None else wake
        if active_at is not None:
            self._active_at = self.now
        for _, *output in outputs:
            if output[0] == Output.SEND:
                self._transmit(*output[1:])
            elif output[0] == Output.FLY:
                self._step.outputs.append([Output.ERROR, f"it called fly_to. {NO_STEERING}"])
            else:
                if output[0] == Output.UPLINK:
                    uplink, _ = output[1]
                    self._backhaul.set_uplink(uplink, self.now)
                self._step.outputs.append(output)

    def _transmit(self, to: str | None, frame: bytes, retry: bool) -> None:
        size = self._send(to, self._radio.reach, frame=frame, hears=self._radio.hears(to))
        if size <= MAX_BYTES:
            self._step.sent.append(Sent(self._stamp, to, frame, retry, size))
        elif read := decode_frame(frame):
            complaint = (
                f'its "{read.kind}" message needs a datagram of {size:,} bytes, and UDP carries at '
                f"most {MAX_BYTES:,}; send it in smaller parts"
            )
            self._step.outputs.append([Output.ERROR, complaint])

    def _send(self, to: str | None, reach: Collection[str] | None = None, **fields: Any) -> int:
        """Returns the datagram's size. One that is too large is not sent."""
        self._stamp = max(self.now, self._stamp + 1)
        sender = (self.file.id, self.file.role, self._boot, self.life, self._stamp)
        datagram = Datagram(*sender, to, **fields)
        datagram.transmitter, datagram.late = self._radio.transmitter, self._lateness.own
        datagram.mesh_point = self._backhaul.point
        datagram.routine = to is None and fields == self._last_broadcast
        data = self.seal.close(datagram, reach)
        if len(data) <= MAX_BYTES:
            self._step.datagrams.append(data)
        if to is None and not datagram.answers:
            self._last_broadcast = fields
            kept_alive = self.started and self._briefing.healing
            self._carrier_at = NEVER if kept_alive else self.now + self._period
        return len(data)

    def _do_chores(self) -> None:
        # An NFP interferes whether or not it has anything to say. So if it sends no keep-alives,
        # it shows that it is on the air with a *carrier*, which is a datagram with no frame.
        if not self._radio.transmitter:
            self._carrier_at = NEVER
        elif self.now >= self._carrier_at:
            self._send(None)
        if self.now >= self._tidy_at:
            self._tidy_at = self.now + LONGEST_SLEEP
            self._freshness.give_up_on_held(self.now)
        changed_at = max(self._started_at, self._radio.changed_at, self._backhaul.changed_at)
        self.calm = self.now > changed_at + self._round
        self.due = min(self._wake, self._carrier_at, self._radio.due, self.now + LONGEST_SLEEP)


def _frame_input(at: int, datagram: Datagram, measured: Measured | Distance | None) -> _Input:
    return at, Input.FRAME, datagram.frame, datagram.sender, measured and pack(measured)

"""Every step that one node can take next.

A step is one or more inputs, and then `decide`. In a run, inputs that arrive at one instant share a
step, so the search tries every such batch, in every order. As in a run, timers come last in it.

A batch need not be made longer where `decide` would have done nothing, since the rest of it is then
a step of its own. And of the batches that end alike, only the first is kept.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nfp_emulate.launcher.verifying.calls import DECIDE, Call, Message
from nfp_emulate.launcher.verifying.channels import Channel
from nfp_emulate.launcher.verifying.nodes import Copy, Host, Memory, Sends

Inputs = tuple[tuple[str, str, str], ...]
"""A step as it is saved: each input's event, its peer or timer, and its kind of message."""

_LOSSES = ("give up", "lose")


class Effect(NamedTuple):
    """What a step does to the channel to one peer: "send", "broadcast", "give up" or "notice"."""

    what: str
    peer: str
    message: Message | None = None

    def on(self, channel: Channel) -> Channel:
        if self.message:
            add = channel.with_send if self.what == "send" else channel.with_broadcast
            return add(self.message)
        return channel.given_up_on() if self.what == "give up" else channel.with_last(waits=False)


class Step(NamedTuple):
    """A step, or a batch that is still being put together."""

    memory: Memory
    inbox: tuple[Channel, ...]  # from each of the node's peers
    effects: tuple[Effect, ...] = ()
    losses: int = 0
    size: int = 0  # its inputs, apart from those losses
    sends: Sends = ()
    story: tuple[tuple[str, Call], ...] = ()  # each thing that happened, in a word, and to what

    @property
    def outcome(self) -> object:
        """All that matters to what follows."""
        return self.memory, self.inbox, self.effects, self.losses

    @property
    def inputs(self) -> Inputs:
        """They hold no serial and no body, which a mended protocol may have changed."""
        return tuple(
            (event, call.name, call.message.kind if call.message else "")
            for event, call in self.story
            if event != "drop"
        )

    @property
    def last_call(self) -> Call:
        return self.story[-1][1]

    def told(self, event: str, call: Call) -> "Step":
        story = (*self.story, (event, call))
        if event in _LOSSES:
            return self._replace(story=story, losses=self.losses + 1)
        return self._replace(story=story, size=self.size + (event != "drop"))

    def with_channel(self, place: int, channel: Channel, *effects: Effect) -> "Step":
        inbox = (*self.inbox[:place], channel, *self.inbox[place + 1 :])
        return self._replace(inbox=inbox, effects=(*self.effects, *effects))


class Steps(NamedTuple):
    """Some of a node's steps."""

    found: list[Step]
    is_all: bool = False


class Stepper:
    """For one node. Its inbox is in the order of its host's peers.

    Each way of choosing steps is given the empty batch, and the number of losses that may yet come.
    """

    def __init__(self, host: Host, *, healing: bool, look_up: Callable[[], None]) -> None:
        """`look_up` is called now and then, and may raise to end the search."""
        self._host = host
        self._healing = healing
        self._look_up = look_up

    def first_step(self, inbox: tuple[Channel, ...], boot: int) -> Step:
        """As it starts or restarts. It has heard nobody yet, so healing drops its sends."""
        memory, sent, sends = self._host.start(boot)
        kept = tuple(each for each in sent if each.is_broadcast or not self._healing)
        return next(self._sending(Step(memory, inbox, sends=sends), kept))

    def every_step(self, start: Step, losses_left: int, largest: float = math.inf) -> Steps:
        """Those whose `size` is at most `largest`."""
        seen = set()
        found: dict[object, Step] = {}
        every, is_all = self._host.short_cuts.tries_every_batch, True
        batches = [start]
        for batch in batches:  # the list grows meanwhile
            self._look_up()
            if (key := (batch.outcome, _has_timer(batch), every and batch.story)) in seen:
                continue
            seen.add(key)
            ends = list(self._decided(batch)) if batch.story else []
            for end in ends:
                found.setdefault((end.outcome, every and end.story), end)
            if batch.memory.raised or (ends == [batch] and not every):
                continue
            for longer in self._with_an_input(batch, losses_left):
                if longer.size <= largest:
                    batches += self._handled(longer)
                else:
                    is_all = False
        unhandled = list(self._without_a_handler(start, losses_left))
        fitting = [step for step in unhandled if step.size <= largest]
        return Steps([*found.values(), *fitting], is_all and fitting == unhandled)

    def steps_like(self, start: Step, losses_left: int, inputs: Inputs) -> Steps:
        """Those that have just these inputs."""
        found = [s for s in self._without_a_handler(start, losses_left) if s.inputs == inputs]
        batches = [start]
        for batch in batches:  # the list grows meanwhile
            if batch.memory.raised or (batch.story and batch.inputs == inputs):
                found += self._decided(batch)
                continue
            for longer in self._with_an_input(batch, losses_left):
                if longer.inputs == inputs[: len(longer.inputs)]:
                    batches += self._handled(longer)
        return Steps(found)

    # The steps of the plain order, which delays.py describes. Each of these gives one at most.

    def taking_all(self, start: Step, _: int, held: tuple[str, ...]) -> Steps:
        """It takes all that has come from each peer in turn, but for the peers that are held."""
        batch = start
        for place, peer in enumerate(self._host.peers):
            while peer not in held and not batch.memory.raised:
                if not (arrivals := list(self._arrivals(batch, place))):
                    break
                call, after = min(arrivals, key=_as_they_were_sent)
                batch = next(self._handled(batch.with_channel(place, after).told("take", call)))
        return Steps([next(self._decided(batch))] if batch.story else [])

    def noticing_one(self, start: Step, _: int) -> Steps:
        """It notices that a session has ended."""
        for batch in self._with_an_input(start, 0):
            if batch.story[-1][0] == "notice":
                return Steps([next(self._decided(next(self._handled(batch))))])
        return Steps(list(self._without_a_handler(start, 0))[:1])

    def firing_one(self, start: Step, _: int) -> Steps:
        """The timer that was set first fires."""
        if not start.memory.timers:
            return Steps([])
        batch = start.told("timer", Call("timer", start.memory.timers[0]))
        return Steps([next(self._decided(next(self._handled(batch))))])

    # The parts of a step

    def _with_an_input(self, batch: Step, losses_left: int) -> Iterator[Step]:
        """The batch with each input that may come next, before the handler has run."""
        for place, peer in enumerate(() if _has_timer(batch) else self._host.peers):
            for call, after in self._arrivals(batch, place):
                yield batch.with_channel(place, after).told("take", call)
            channel, lost = batch.inbox[place], Call("lost", peer)
            is_heard = self._healing and channel.may_be_heard(at_sc=self._host.is_sc)
            if channel.is_ending and not channel.sessions[0].waits:
                yield self._noticing(batch, place).told("notice", lost)
            elif is_heard and batch.losses < losses_left:
                after = channel.after_giving_up()
                broken = batch.with_channel(place, after, Effect("give up", peer))
                yield broken.told("give up", lost)
        for name in batch.memory.timers:
            yield batch.told("timer", Call("timer", name))

    def _without_a_handler(self, start: Step, losses_left: int) -> Iterator[Step]:
        """A session ends before it was ever heard, or a bare message is lost."""
        for place, channel in enumerate(start.inbox):
            if channel.is_ending and not channel.sessions[0].is_heard:
                lost = Call("lost", self._host.peers[place])
                yield self._noticing(start, place).told("miss", lost)
            if losses_left and not self._healing:
                for call, after in self._arrivals(start, place):
                    yield start.with_channel(place, after).told("lose", call)

    def _arrivals(self, batch: Step, place: int) -> Iterator[tuple[Call, Channel]]:
        peer, at_sc = self._host.peers[place], self._host.is_sc
        return batch.inbox[place].arrivals(peer, at_sc=at_sc, healing=self._healing)

    def _noticing(self, batch: Step, place: int) -> Step:
        """If the session is still live, the peer has given up, and is waiting for this."""
        channel = batch.inbox[place]
        effects = [Effect("notice", self._host.peers[place])] * channel.sessions[0].is_live
        return batch.with_channel(place, channel.after_noticing(), *effects)

    def _handled(self, batch: Step) -> Iterator[Step]:
        """Once the handler of its last input has run."""
        return self._after(batch, batch.last_call)

    def _decided(self, batch: Step) -> Iterator[Step]:
        return iter([batch]) if batch.memory.raised else self._after(batch, DECIDE)

    def _after(self, batch: Step, call: Call) -> Iterator[Step]:
        memory, sent, sends = self._host.call(batch.memory, call, len(batch.sends))
        return self._sending(batch._replace(memory=memory, sends=batch.sends + sends), sent)

    def _sending(self, batch: Step, sent: tuple[Copy, ...]) -> Iterator[Step]:
        """There are two ways for each peer that it sends to, and may or may not have heard. In the
        first of all, it has heard them all."""
        if not sent:
            yield batch
            return
        peers, addressed = self._host.peers, {each.to for each in sent if not each.is_broadcast}
        in_doubt = [
            place
            for place, channel in enumerate(batch.inbox)
            if self._healing
            and peers[place] in addressed
            and not channel.sessions[0].is_heard
            and channel.may_be_heard(at_sc=self._host.is_sc)
        ]
        for choice in itertools.product((True, False), repeat=len(in_doubt)):
            self._look_up()
            step = batch
            for place in itertools.compress(in_doubt, choice):
                step = step.with_channel(place, step.inbox[place].with_first(is_heard=True))
            for to, is_broadcast, message in sent:
                if is_broadcast or not self._healing or step.inbox[peers.index(to)].is_in_touch:
                    what = "broadcast" if is_broadcast and self._healing else "send"
                    step = step._replace(effects=(*step.effects, Effect(what, to, message)))
                else:
                    step = step.told("drop", Call("message", to, None, message))
            yield step


def _has_timer(batch: Step) -> bool:
    return any(event == "timer" for event, _ in batch.story)


def _as_they_were_sent(arrival: tuple[Call, Channel]) -> tuple[object, ...]:
    """A keep-alive comes before any message."""
    message = arrival[0].message
    return (message.place_in_order,) if message else ()

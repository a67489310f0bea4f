"""Every step that one node can take next.

A step is one or more inputs, and then `decide`. In a run, inputs that arrive at one instant share a
step, so the search tries every such batch, in every order. As in a run, timers come last in it.

A batch need not be made longer where `decide` would have done nothing, since the rest of it is then
a step of its own. And of the batches that end alike, only the first is kept.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nfp_emulate.launcher.verifying.channels import Channel
from nfp_emulate.launcher.verifying.nodes import DECIDE, Call, Copy, Host, Memory, Message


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
    sends: int = 0  # calls of `send` and `broadcast`
    story: tuple[tuple[str, Call], ...] = ()  # each thing that happened, in a word, and to what

    @property
    def outcome(self) -> object:
        """All that matters to what follows."""
        return self.memory, self.inbox, self.effects, self.losses

    def told(self, event: str, call: Call) -> "Step":
        losses = self.losses + (event in ("give up", "lose"))
        return self._replace(story=(*self.story, (event, call)), losses=losses)

    def with_channel(self, place: int, channel: Channel, *effects: Effect) -> "Step":
        inbox = (*self.inbox[:place], channel, *self.inbox[place + 1 :])
        return self._replace(inbox=inbox, effects=(*self.effects, *effects))


class Stepper:
    """For one node. Its inbox is in the order of its host's peers."""

    def __init__(self, host: Host, *, healing: bool, look_up: Callable[[], None]) -> None:
        """`look_up` is called now and then, and may raise to end the search."""
        self._host = host
        self._healing = healing
        self._look_up = look_up

    def steps(self, memory: Memory, inbox: tuple[Channel, ...], losses_left: int) -> list[Step]:
        start, seen = Step(memory, inbox), set()
        found: dict[object, Step] = {}
        every = self._host.short_cuts.tries_every_batch
        batches = list(self._longer(start, losses_left))
        for batch in batches:  # the list grows meanwhile
            self._look_up()
            if (key := (batch.outcome, _has_timer(batch), every and batch.story)) in seen:
                continue
            seen.add(key)
            ends = [batch] if batch.memory.raised else list(self._after(batch, DECIDE))
            for end in ends:
                found.setdefault((end.outcome, every and end.story), end)
            if not batch.memory.raised and (every or ends != [batch]):
                batches += self._longer(batch, losses_left)
        return [*found.values(), *self._without_a_handler(start, losses_left)]

    def first_step(self, inbox: tuple[Channel, ...]) -> Step:
        """As it starts or restarts. It has heard nobody yet, so healing drops its sends."""
        memory, sent, sends = self._host.started
        kept = tuple(each for each in sent if each.is_broadcast or not self._healing)
        return next(self._sending(Step(memory, inbox, sends=sends), kept))

    def _longer(self, batch: Step, losses_left: int) -> Iterator[Step]:
        """The batch with one more input."""
        for place, peer in enumerate(() if _has_timer(batch) else self._host.peers):
            for call, after in self._arrivals(batch, place):
                yield from self._after(batch.with_channel(place, after).told("take", call), call)
            channel, lost = batch.inbox[place], Call("lost", peer)
            is_heard = self._healing and channel.may_be_heard(at_sc=self._host.is_sc)
            if channel.is_ending and not channel.sessions[0].waits:
                yield from self._after(self._noticing(batch, place).told("notice", lost), lost)
            elif is_heard and batch.losses < losses_left:
                after = channel.after_giving_up()
                broken = batch.with_channel(place, after, Effect("give up", peer))
                yield from self._after(broken.told("give up", lost), lost)
        for name in batch.memory.timers:
            yield from self._after(batch.told("timer", call := Call("timer", name)), call)

    def _without_a_handler(self, start: Step, losses_left: int) -> Iterator[Step]:
        """A session ends before it was ever heard, or a bare message is lost."""
        for place, channel in enumerate(start.inbox):
            if channel.is_ending and not channel.sessions[0].is_heard:
                yield self._noticing(start, place).told(
                    "miss", Call("lost", self._host.peers[place])
                )
            for call, after in self._arrivals(start, place) if not self._healing else ():
                if losses_left:
                    yield start.with_channel(place, after).told("lose", call)

    def _arrivals(self, batch: Step, place: int) -> Iterator[tuple[Call, Channel]]:
        peer, at_sc = self._host.peers[place], self._host.is_sc
        return batch.inbox[place].arrivals(peer, at_sc=at_sc, healing=self._healing)

    def _noticing(self, batch: Step, place: int) -> Step:
        """If the session is still live, the peer has given up, and is waiting for this."""
        channel = batch.inbox[place]
        effects = [Effect("notice", self._host.peers[place])] * channel.sessions[0].is_live
        return batch.with_channel(place, channel.after_noticing(), *effects)

    def _after(self, batch: Step, call: Call) -> Iterator[Step]:
        """Once the handler has run."""
        memory, sent, sends = self._host.call(batch.memory, call, batch.sends)
        return self._sending(batch._replace(memory=memory, sends=batch.sends + sends), sent)

    def _sending(self, batch: Step, sent: tuple[Copy, ...]) -> Iterator[Step]:
        """There are two ways for each peer that it sends to, and may or may not have heard."""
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
        for choice in itertools.product((False, True), repeat=len(in_doubt)):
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

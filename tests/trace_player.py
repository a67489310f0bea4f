"""Plays the steps that `verify` prints on fresh nodes, to see that they end as it says."""

import random
import re

from hand_network import HandNetwork, Impossible, Raised

import nfp_emulate
from nfp_emulate import wire
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.launcher.checking.checks import SAFETY
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.views.records.wording import describe_values

_TRIES_TO_REST = 5
_STEPS_TO_REST = 300
_DROPPED = re.compile(r"(\S+): (\S+) -> (\S+) \[dropped, .*\]")
_WORDS = {
    "crash": r"state: (\S+) is dead.*",
    "restart": r"state: (\S+) is running, after (\d+) restarts?",
    "hear": r"radio: (\S+) hears (\S+) \((\S+) dB\)",
    "timer": r"timer: (\S+)'s timer \"(.*)\" is due",
    "give_up": r"peer: (\S+) gave up on (\S+), which is alive.*",
    "notice": r"peer: (\S+) gave up on (\S+)",
    "miss": r"peer: (\S+) never heard (\S+) in the session that has ended",
    "message": r"(\S+): (\S+) -> (\S+) \[(delivered|lost)\](.*) \(serial (\d+)\)",
}


def objection_to(check, steps, tables, path, *, crashes, losses):
    """Why these steps do not make that check fail, or None if they do."""
    checked = nfp_emulate.load(tables)._checked
    for attempt in range(_TRIES_TO_REST if check == "rest" else 1):
        protocol = load_protocol(find_protocol(str(path)))
        network = HandNetwork(build_scenario(checked, protocol), protocol)
        player = _Player(network, crashes, losses)
        try:
            with protocol.running():
                player.play(steps)
                failing = _failing(network, check, random.Random(attempt))
        except Impossible as error:
            return f"{player.place}: {error}"
        except Raised as error:
            if check == "exception" and player.number == len(steps):
                return None
            return f"{player.place}: {error}"
        if check not in failing:
            return f"the steps can be played, but {check} does not fail"
    return None


def _failing(network, check, chance):
    if check == "exception" or check in SAFETY:
        return network.unsafe()
    if check == "rest":
        for _ in range(_STEPS_TO_REST):
            if not (pending := network.pending()):
                return set()
            network.do(*chance.choice(pending))
        return {"rest"}
    # The steps may leave out a broadcast that changes nothing, but they may leave out no more.
    for each in network.pending():
        if each[0] == "broadcast":
            network.do(*each)
    if pending := network.pending():
        raise Impossible(f"the network is not at rest, as it still has {pending}")
    return network.failing_at_the_end()


class _Player:
    def __init__(self, network, crashes, losses):
        self._network = network
        self._left = {"crash": crashes, "loss": losses}
        self._has_input = None  # the node that is to decide at the end of this step
        self.number = 0
        self.place = "at the start"

    def play(self, steps):
        self._network.start_all()
        for self.number, step in enumerate(steps, 1):
            self.place = f"in step {self.number}"
            self._play_step(step.split("; "))
        self.number += 1
        self.place = "after the steps"

    def _play_step(self, lines):
        network, self._has_input = self._network, None
        holds = lines.pop() if lines[-1].startswith("holds: ") else None
        # What an input's handler sends in vain is told after that input.
        inputs = []
        for line in lines:
            if dropped := _DROPPED.fullmatch(line):
                kind, sender, receiver = dropped.groups()
                inputs[-1][1].append((sender, receiver, kind))
            else:
                inputs.append((line, []))
        for line, drops in inputs:
            self._expect_no_more_drops()
            network.said_to_be_dropped = drops
            self._play_line(line)
        if self._has_input:
            network.decide(self._has_input)
        self._expect_no_more_drops()
        if holds:
            node = holds.split()[1]
            if set(re.findall(r"(\S+) \(", holds)) != set(network.books(node)):
                raise Impossible(f"{node} really holds {list(network.books(node))}")

    def _expect_no_more_drops(self):
        if left := self._network.said_to_be_dropped:
            raise Impossible(f"no such send is dropped: {left}")

    def _play_line(self, line):
        for name, pattern in _WORDS.items():
            if found := re.fullmatch(pattern, line):
                return getattr(self, f"_{name}")(*found.groups())
        raise Impossible(f"these words are unknown: {line}")

    def _spend(self, fault):
        self._left[fault] -= 1
        if self._left[fault] < 0:
            raise Impossible(f"this {fault} is one more than was asked for")

    def _input_at(self, node):
        if self._has_input not in (None, node):
            raise Impossible("two nodes share one step")
        self._has_input = node

    def _crash(self, node):
        self._spend("crash")
        self._network.crash(node)

    def _restart(self, node, boot):
        self._network.restart(node)
        if self._network.boots[node] != int(boot):
            raise Impossible(f"{node} has restarted {self._network.boots[node]} times")

    def _hear(self, node, peer, shown_db):
        self._input_at(node)
        sinr_db = self._network.hear(node, peer)
        if f"{sinr_db:.4g}" != shown_db:
            raise Impossible(f"{node} really hears {peer} at {sinr_db:.4g} dB")

    def _timer(self, node, name):
        self._input_at(node)
        self._network.fire(node, name)

    def _give_up(self, node, peer):
        self._spend("loss")
        self._input_at(node)
        self._network.give_up(node, peer)

    def _notice(self, node, peer):
        self._input_at(node)
        self._network.notice(node, peer)

    def _miss(self, node, peer):
        self._network.miss(node, peer)

    def _message(self, kind, sender, node, fate, body, serial):
        frame = self._network.take(node, sender, int(serial))
        real = describe_values(wire.unpack(frame.body))
        if (frame.kind, _words_in(real)) != (kind, _words_in(body)):
            raise Impossible(f"the message is really {frame.kind} {real}")
        if fate == "delivered":
            self._input_at(node)
            self._network.deliver(node, sender, frame)
        elif self._network.healing:
            raise Impossible("healing loses no single message")
        else:
            self._spend("loss")


def _words_in(body):
    """The steps may show the keys of a body in another order, where that makes no difference."""
    return sorted(re.findall(r"[\w.+-]+", body))

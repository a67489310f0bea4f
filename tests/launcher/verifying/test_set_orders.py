"""`verify` on protocols that go through a set, whose order is another in each process."""

import json
import re
import subprocess
import sys

import pytest
from ordering_bugs import ONE_PAIR, TWO_CELLS
from tiny_protocols import protocol, refusal, verify

import nfp_emulate
from support import environment, write_topology

PEER = "@dataclasses.dataclass\nclass Peer:\n    tags: set = dataclasses.field(default_factory=set)"
SETS = [
    ("", "self.s = {'a', 'b'}", "next(iter(self.s))"),
    ("", "self.s = {'a', 'b'}", "self.s.copy().pop()"),
    ("", "self.s = {'a': 1, 'b': 1}", "max(self.s.keys() - ['c'], key=len)"),
    ("", "", "list(set('ab'))"),
    ("", "", "[*frozenset('ab').union('c')]"),
    ("", "", "[each for each in {'a', 'b'}]"),
    ("", "", "''.join({each for each in 'ab'})"),
    ("", "", "list({'a', 'b', 'c'})[2] == 'b'"),
    ("NAMES = {'a', 'b'}", "", "list(NAMES)"),
    ("class Names:\n    ALL = frozenset('ab')", "", "list(Names.ALL)"),
    ("def first(names): return list({*names})", "", "first('ab')"),
    (PEER, "", "(tags := Peer().tags).update('ab') or list(tags)"),
]


@pytest.mark.parametrize(("outside", "start", "choice"), SETS)
def test_a_result_that_follows_the_order_of_a_set_is_refused(outside, start, choice):
    said = refusal(start, f"self.choice = {choice}", outside)
    assert re.search(r"depends on the order of a set \([\w.<>]+, line \d+\)", said)


def test_a_set_may_be_gone_through_where_its_order_changes_nothing():
    message = """
        self.heard_from.add(message.sender)
        for sc in self.heard_from:
            self.marks[sc] = len(self.heard_from)
            if self.count == 4:
                self.send(sc, "bye")
    """
    found = verify("self.heard_from, self.marks = set(), {}", message)
    assert found.ok
    assert not any("Not every order" in each for each in found.assumed)
    filling = protocol("self.marks = dict.fromkeys({'a', 'b'})")
    assert nfp_emulate.verify(TWO_CELLS, algorithm=filling, delays=1).ok
    changing = "for name in (names := {'a', 'b'}): names.add(name + name)"
    assert "Set changed size" in verify("", changing).violation.text


@pytest.mark.parametrize(
    ("outside", "line", "place"),
    [
        ("", "self.names = sorted(set('abcdefg'))", "f1 has large sets"),
        ("TABLE = {'x': {'a', 'b'}}", "self.names = sorted(TABLE['x'])", "`TABLE`"),
        ("exec('def names(): return sorted({1, 2})')", "self.names = names()", "has no source"),
    ],
)
def test_a_pass_says_where_not_every_order_of_a_set_was_tried(outside, line, place):
    found = verify(line, "", outside, tables=ONE_PAIR)
    assert any("Not every order was tried" in each and place in each for each in found.assumed)


def test_classes_from_python_have_their_sets_watched_and_are_left_as_they_were():
    class Drone(nfp_emulate.protocol.Nfp):
        def on_start(self):
            self.first = next(iter({self.id, "other"}))

    class Cell(nfp_emulate.protocol.Sc):
        pass

    with pytest.raises(nfp_emulate.InputError, match="order of a set"):
        nfp_emulate.verify(ONE_PAIR, algorithm=[Drone, Cell])
    assert nfp_emulate.verify(ONE_PAIR, algorithm="max-sinr").ok
    assert "set" not in vars(sys.modules["nfp_emulate.agents.baselines"])


def test_the_output_is_the_same_under_any_hash_seed():
    message = """
        self.heard_from |= {message.sender}
        for sc in self.heard_from:
            self.send(sc, "hello")
        assert self.count < 4
    """
    arguments = [write_topology(**TWO_CELLS), "--json", "--out", "failure", "--force"]
    arguments += ["--algorithm", protocol("self.heard_from = set()", message)]
    command = [sys.executable, "-m", "nfp_emulate", "verify", *map(str, arguments)]
    outputs = {
        subprocess.run(command, env=environment(PYTHONHASHSEED=seed), capture_output=True).stdout
        for seed in "123"
    }
    (output,) = outputs
    assert json.loads(output)["violation"]["check"] == "exception"

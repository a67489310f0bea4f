"""`verify` on each way of writing Python that a copy of a node could get wrong."""

import json
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from ordering_bugs import ONE_PAIR, TWO_CELLS, network

import nfp_emulate
from nfp_emulate.launcher.verifying.short_cuts import Audit
from nfp_emulate.launcher.verifying.stops import TooLarge
from support import cli, environment, generated, write_protocol, write_topology

PROTOCOL = """
import collections, copy, dataclasses, enum, logging, random, time
from nfp_emulate.protocol import Nfp, Sc
{outside}

class Drone(Nfp):
    heals = True

    def on_start(self):
        self.count = 0
{start}

    def on_message(self, message):
        self.count += 1
{message}
{more}

class Cell(Sc):
    heals = True

    def on_link(self, link):
        self.send(link.nfp, "one")
        self.send(link.nfp, "two")
{cell}
"""


def protocol(start="", message="", outside="", more="", cell=""):
    """Each cell sends the drone two messages. The arguments are the lines that differ."""
    parts = {"start": (start, 8), "message": (message, 8), "outside": (outside, 0)}
    parts |= {"more": (more, 4), "cell": (cell, 4)}
    indented = {
        name: textwrap.indent(textwrap.dedent(text), " " * depth)
        for name, (text, depth) in parts.items()
    }
    return write_protocol(PROTOCOL.format(**indented))


def verify(*parts, tables=TWO_CELLS, crashes=0, losses=0, **named_parts):
    algorithm = protocol(*parts, **named_parts)
    return nfp_emulate.verify(tables, algorithm=algorithm, crashes=crashes, losses=losses)


def refusal(*parts, **options):
    with pytest.raises(nfp_emulate.InputError, match=r"mine\.py cannot be verified") as raised:
        verify(*parts, **options)
    return str(raised.value)


# Each has a start, and a claim that holds of every message in every run.
TRUE_OF_SERIALS = [
    ("", "message.serial & 0xFFFF in (1, 2)"),
    ("", "message.serial + 1 == 2 + (message.kind == 'two')"),
    ("", "0 < message.serial < 3.0"),
    ("", "f'{message.serial}' in ('1', '2')"),
    ("", "'abc'[message.serial] != 'a'"),
    ("", "message.serial in {1, 2}"),
    ("", "(message.serial == 1) == (message.kind == 'one')"),
    ("", "type(message.serial) is int and isinstance(message.serial, int)"),
    ("", "message.serial.bit_length() < 3"),
    ("import json; self.show = json.dumps", "len(self.show(message.serial)) == 1"),
    ("import numpy; self.row = numpy.arange(3)", "(self.row == message.serial).any()"),
]


@pytest.mark.parametrize(("start", "claim"), TRUE_OF_SERIALS)
def test_a_serial_is_the_number_that_a_run_gives(start, claim):
    assert verify(start, f"assert {claim}").ok
    assert verify(start, f"assert not ({claim})").violation.check == "exception"


@pytest.mark.parametrize(
    "store", ["self.seen.add(message.serial)", "self.seen += [message.serial]"]
)
def test_two_senders_can_give_one_serial(store):
    start = "self.seen = set()" if "add" in store else "self.seen = []"
    found = verify(start, f"assert message.serial not in self.seen\n{store}")
    assert sum(step.count("(serial 1)") for step in found.violation.steps) == 2
    assert verify(start, f"assert message.serial not in self.seen\n{store}", tables=ONE_PAIR).ok


def test_a_bare_except_hides_no_use_of_a_serial():
    message = """
        try:
            is_second = message.serial % 2 == 0
        except:
            is_second = False
        assert not is_second
    """
    assert verify("", message).violation


def test_the_copies_of_a_broadcast_have_one_serial():
    start = "self.broadcast('beacon'); self.echoes = []"
    message = """
        if message.kind == "echo":
            assert message.body["of"] not in self.echoes
            self.echoes.append(message.body["of"])
    """
    cell = """
        def on_link(self, link): pass
        def on_message(self, message): self.send("f1", "echo", of=message.serial)
    """
    assert verify(start, message, cell=cell).violation


def test_serials_and_random_numbers_change_with_a_restart_as_in_a_run():
    found = verify("", "assert message.serial < 10", tables=ONE_PAIR, crashes=1)
    assert "(serial 1000000001)" in found.violation.steps[-1]
    cell = """
        def on_start(self): self.nonce = self.random.random()
        def on_link(self, link): self.send("f1", "hello", nonce=self.nonce)
    """
    message = "assert message.body['nonce'] not in self.seen; self.seen += [message.body['nonce']]"
    more = "def on_lost(self, peer): self.lost = True"
    once = f"if not self.seen or hasattr(self, 'lost'): {message}"
    assert verify("self.seen = []", once, more=more, cell=cell, tables=ONE_PAIR, crashes=1).ok


def test_only_the_order_of_serials_is_kept_where_that_is_enough():
    """To count them would give this no end of states."""
    message = """
        assert isinstance(message.serial, int) and message.serial and message.serial != None
        assert -1 < copy.deepcopy(message.serial) < float("inf")
        self.last = max(self.last, message.serial)
        self.count = 0
        self.send(message.sender, "again", about=[{"serial": message.serial}])
    """
    cell = """
        def on_link(self, link): self.send("f1", "one"); self.set_timer("stop", 5)
        def on_timer(self, name): self.has_stopped = True
        def on_message(self, message):
            if not hasattr(self, "has_stopped"): self.send("f1", "one")
    """
    algorithm = protocol("self.last = 0", message, cell=cell)
    found = nfp_emulate.verify(ONE_PAIR, algorithm=algorithm, seconds=20)
    assert found.complete
    assert any("go round in a circle" in remark for remark in found.remarks)


def test_a_step_may_send_many_messages():
    message = "for n in range(20): self.send(message.sender, 'n', n=n)"
    cell = "def on_message(self, message): assert message.body['n'] < 19"
    more = "def decide(self):\n    for n in range(50 * self.count): self.send('nobody', 'x')"
    assert verify("", message, more=more, cell=cell, tables=ONE_PAIR).violation


@pytest.mark.parametrize("kind", ["list", "dict", "set", "collections.deque", "random.Random"])
def test_two_names_for_one_object_are_not_two_equal_objects(kind):
    """The two states differ in nothing else, and the sound one is met first."""
    made = f"{kind}({'1' * ('Random' in kind)})"
    message = f"""
        if self.count == 1:
            self.a = {made}
            self.b = self.a if message.sender == "s2" else {made}
        assert self.count < 4 or self.a is not self.b
    """
    assert verify("", message).violation


# Each has what stands outside the classes, a start, and a claim that holds in every run.
KEPT_BY_A_COPY = [
    ("IDLE = object()", "self.state = IDLE", "self.state is IDLE"),
    ("IDLE = 'quite idle'", "self.state = IDLE", "self.state is IDLE"),
    ("IDLE = (1, [])", "self.state = IDLE[1]", "self.state is IDLE[1]"),
    ("", "self.state = self.idle = (self.id, 2)", "self.state is self.idle"),
    ("Mode = enum.Flag('Mode', 'A B')", "self.mode = Mode.A", "Mode.A in self.mode | Mode.B"),
    ("", "self.act = lambda n=2: self.count * n", "self.act() == 2 * self.count"),
    ("", "self.table = collections.defaultdict(lambda: 7)", "self.table[message.kind] == 7"),
    ("", "self.act = super().decide", "self.act.__func__ is Nfp.decide"),
    ("", "self.ring = []; self.ring.append(self.ring)", "self.ring[0] is self.ring"),
    ("", "self.me = [self]", "self.me[0] is self"),
    ("log = logging.getLogger('mine')", "", "log.warning('heard') is None"),
    ("", "self.settings['mine'] = self.id", "self.settings['mine'] == 'f1'"),
    ("", "self.s = {'x', 'y', 'z'}", "list(self.s) == list(self.s) and type(self.s) is set"),
    ("", "self.s = frozenset('xyz')", "sorted(self.s | {'a'}) == list('axyz')"),
]


@pytest.mark.parametrize(("outside", "start", "claim"), KEPT_BY_A_COPY)
def test_a_copy_is_like_the_node_itself(outside, start, claim):
    assert verify(start, f"assert {claim}", outside).ok
    assert verify(start, f"assert self.count < 4 or not ({claim})", outside).violation


POOR_COPIES = [
    ("", "import numpy; self.a = numpy.zeros(4); self.b = self.a[:2]", "Drone.b cannot"),
    ("import numpy; ALL = numpy.zeros(4)", "self.b = ALL[:2]", "shares its data"),
    ("class Part:\n    def __getstate__(self): return {}", "self.a = Part()", "a __getstate__"),
    ("class Bag(set): pass", "self.a = Bag()", "Bag is a set"),
    ("", "self.a = iter(self.associated)", "dict_keyiterator"),
]


@pytest.mark.parametrize(("outside", "start", "complaint"), POOR_COPIES)
def test_what_a_copy_would_get_wrong_is_refused(outside, start, complaint):
    assert complaint in refusal(start, "", outside)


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


@pytest.mark.parametrize(
    ("use", "named"),
    [
        ("random.random() < 2", "the module `random`"),
        ("random.choice('a')", "the module `random`"),
        ("random.Random().random() < 2", "a generator with no seed"),
        ("time.monotonic() > 0", "time.monotonic()"),
        ("__import__('datetime').datetime.now()", "datetime.now()"),
        ("__import__('uuid').uuid4()", "os.urandom()"),
        ("__import__('numpy.random').random.rand() < 2", "the module `numpy.random`"),
        ("hash(self.id) is not None", "hash()"),
    ],
)
def test_what_changes_by_itself_is_refused_though_it_has_yet_to_matter(use, named):
    assert f"do not repeat themselves, as they use {named}" in refusal("", f"assert {use}")


def test_any_other_handler_that_does_not_repeat_itself_is_refused():
    message = "import os; self.n = os.environ['TIMES'] = os.environ.get('TIMES', '') + 'x'"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TIMES", "")
        assert "did two different things" in refusal("", message)


def test_a_failure_that_fresh_nodes_do_not_have_is_not_reported():
    """In a copy, equal texts are one object."""
    start = "self.a, self.b = ''.join([self.id, '!']), ''.join([self.id, '!'])"
    assert "a fresh f1 did not do" in refusal(start, "assert self.a is not self.b")
    link = "__import__('nfp_emulate').protocol.Link('f1', 's1', 9, 9, 9)"
    holding = f"if self.a is self.b: self.associated = {{'s1': {link}}}"
    assert "a fresh f1 did not do" in refusal(start, holding)


def test_a_trace_has_the_serials_of_its_own_order_and_not_those_of_an_equal_state():
    message = """
        if not self.senders:
            self.send(message.sender, "first")
        self.senders[message.sender] = True
        for sc in self.senders if self.count == 4 else ():
            self.send(sc, "bye")
    """
    cell = """
        def on_message(self, message):
            assert not (self.id == "s2" and hasattr(self, "is_first"))
            self.is_first = message.kind == "first" or None
            if not self.is_first: del self.is_first
    """
    last = verify("self.senders = {}", message, cell=cell).violation.steps[-1]
    assert last.endswith("f1 -> s2 [delivered] (serial 2)")


def test_a_search_claims_no_depth_that_it_had_no_time_to_audit(monkeypatch):
    audits = iter([None])

    def make(audit):
        if next(audits, "too late"):
            raise TooLarge("its time ran out")

    monkeypatch.setattr(Audit, "make", make)
    found = verify()
    assert (found.ok, found.depth, found.stopped_by) == (False, 0, "its time ran out")


@pytest.mark.parametrize(
    ("outside", "more", "line", "named"),
    [
        ("", "seen = set()", "self.seen.add(message.sender)", "Drone has `seen`"),
        ("", "total = 0", "Drone.total = self.count", "`total` of Drone"),
        ("total = 0", "", "global total; total = self.count", "`total` of its module"),
        ("TABLE = {'x': []}", "", "TABLE['x'].append(1)", "uses `TABLE`"),
        ("class Box: pass\nBOX = Box()", "", "BOX.count = self.count", "uses `BOX`"),
        ("DICE = random.Random(1)", "", "DICE.random()", "uses `DICE`"),
        ("def note(n, seen=[]): seen.append(n)", "", "note(1)", "note has a default argument"),
        ("", "", "import beside; beside.SEEN.append(1)", "beside has `SEEN`"),
    ],
)
def test_state_outside_a_node_is_refused_by_name(outside, more, line, named):
    Path("beside.py").write_text("SEEN = []")
    assert named in refusal("", line, outside, more)


def test_a_bare_except_hides_no_refusal():
    assert "reads its clock" in refusal("try: self.now_ms\nexcept: pass")


@pytest.mark.parametrize(
    ("start", "message", "can_be_late"),
    [
        ("self.set_timer('short', 5); self.set_timer('long', 9)", "", False),
        ("self.set_timer('long', 9); self.set_timer('short', 5)", "", False),
        ("self.set_timer('short', 5)", "if self.count == 1: self.set_timer('long', 9)", False),
        ("self.set_timer('long', 9)", "if self.count == 1: self.set_timer('short', 5)", True),
    ],
)
def test_a_timer_never_overtakes_a_shorter_one_that_was_set_no_later(start, message, can_be_late):
    more = """
        def on_timer(self, name):
            assert name == "short" or self.count == 0 and "long" in START or hasattr(self, "short")
            self.short = True
    """
    outside = f"START = {start * can_be_late!r}"
    found = verify(start, message, outside, more, tables=ONE_PAIR)
    assert found.ok != can_be_late
    assert any("timer may fire at any moment" in each for each in found.remarks) == can_be_late


def test_a_timer_does_not_fire_in_the_step_that_set_it():
    more = """
        def decide(self): self.has_decided = True
        def on_timer(self, name): assert self.has_decided
    """
    assert verify("", "self.has_decided = False; self.set_timer('t', 1)", more=more).ok


def test_a_pair_that_hears_each_other_only_when_two_drones_are_dead_is_searched():
    drones = [{"id": f"f{n}", "x_m": x_m, "y_m": 0} for n, x_m in enumerate((0, 10, 1500), 1)]
    tables = {"nfp": drones, "sc": [{"id": "s1", "x_m": 0, "y_m": 0}]}
    cell = "def on_link(self, link): assert link.nfp != 'f3'"
    assert verify(cell=cell, tables=tables, crashes=1).ok
    assert verify(cell=cell, tables=tables, crashes=2).violation


def test_the_limits_hold_while_it_sets_up_and_in_a_handler_that_never_returns():
    """Either would go on for far longer than a test may."""
    large = nfp_emulate.verify(generated(60, 100, 4000), crashes=6, seconds=0.2)
    assert "0.2 seconds ran out" in large.stopped_by
    arguments = ["verify", write_topology(**network(1, "f1 s1")), "--algorithm"]
    spinning = cli(*arguments, protocol("", "while True: pass"), "--seconds", 0.3, status=2)
    assert "seconds ran out" in spinning.stdout
    growing = protocol("self.all = []\nwhile True: self.all.append([0] * 100)")
    assert "memory ran out" in cli(*arguments, growing, "--memory-mb", 50, status=2).stdout

"""`verify` on each use that a protocol can make of its serials."""

import pytest
from ordering_bugs import ONE_PAIR
from tiny_protocols import protocol, verify

import nfp_emulate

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

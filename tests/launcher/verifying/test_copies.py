"""`verify` on each way of writing Python that a copy of a node could get wrong."""

import pytest
from tiny_protocols import refusal, verify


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

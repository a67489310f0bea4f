"""`verify` tries the timers and the pairs that a run can have, and no others."""

import pytest
from ordering_bugs import ONE_PAIR
from tiny_protocols import verify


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

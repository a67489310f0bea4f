"""Each protocol here fails in one kind of order only, which the search must therefore try."""

import pytest
from ordering_bugs import ONE_PAIR, TWO_CELLS

import nfp_emulate
from support import write_protocol

QUIET = """
from nfp_emulate.protocol import Nfp, Sc

class Drone(Nfp):
    heals = True
    seen = ()
%s

class Cell(Sc):
    heals = True
    seen = ()
%s
"""

A_BEFORE_B = """
    def on_message(self, message):
        self.seen += (message.kind,)
        assert self.seen[0] == "a"
"""


def violation(drone="", cell="", tables=ONE_PAIR, **options):
    algorithm = write_protocol(QUIET % (drone, cell))
    return nfp_emulate.verify(tables, algorithm=algorithm, **options).violation


def test_one_send_overtakes_another_only_when_bare():
    drone = """
    def on_message(self, message):
        self.send("s1", "a")
        self.send("s1", "b")

    def on_start(self):
        self.broadcast("beacon")
"""
    cell = """
    def on_link(self, link):
        self.send("f1", "ask")

    def on_message(self, message):
        if message.kind == "b":
            assert self.seen
        elif message.kind == "a":
            self.seen += ("a",)
"""
    assert violation(drone, cell) is None
    assert violation(drone, cell, bare=True).check == "exception"


def test_a_send_to_a_peer_that_may_not_have_been_heard_may_be_dropped():
    drone = """
    def on_start(self):
        self.set_timer("a", 5)

    def on_timer(self, name):
        self.seen = (name,)
        self.send("s1", "a")

    def on_message(self, message):
        if self.seen:
            self.send("s1", "b")
"""
    cell = """
    def on_link(self, link):
        self.send("f1", "ask")
"""
    assert violation(drone, cell + A_BEFORE_B).check == "exception"


@pytest.mark.parametrize("peer", ["s1", "s2"])
def test_a_node_may_give_up_on_any_of_its_peers(peer):
    drone = f"""
    def on_lost(self, peer):
        assert peer != "{peer}"
"""
    assert len(violation(drone, tables=TWO_CELLS, losses=1).steps) == 1


def test_a_cell_may_lose_a_drone_that_it_has_never_measured():
    cell = """
    def on_link(self, link):
        self.seen = (link.nfp,)

    def on_lost(self, peer):
        assert self.seen
"""
    assert violation(cell=cell, crashes=1).check == "exception"


def test_a_dead_node_may_return():
    cell = """
    def on_lost(self, peer):
        self.seen = (peer,)

    def on_link(self, link):
        assert not self.seen
"""
    assert violation(cell=cell, crashes=1).check == "exception"


@pytest.mark.parametrize("first", ["a", "b"])
def test_either_of_two_timers_may_fire_first(first):
    drone = f"""
    def on_start(self):
        self.set_timer("a", 5)
        self.set_timer("b", 5)

    def on_timer(self, name):
        self.seen += (name,)
        assert self.seen[0] == "{first}"
"""
    assert violation(drone).check == "exception"


@pytest.mark.parametrize("keeps_a_serial", [False, True])
def test_a_cell_on_two_drones_is_found_though_it_does_not_last(keeps_a_serial):
    cell = f"""
    def on_link(self, link):
        self.associated = dict(f1=link, f2=link._replace(nfp="f2"))
        self.last = {keeps_a_serial} and self.send("f1", "boast")
        self.set_timer("let go", 5)

    def on_timer(self, name):
        self.associated = dict()
"""
    assert violation(cell=cell).check == "one-nfp"

"""The search itself, on systems that have nothing to do with drones."""

import pytest

from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.launcher.verifying.search import explore
from nfp_emulate.launcher.verifying.stops import TooLarge

WRONG = Violation("wrong", [], "")


def unlimited(states, depth):
    pass


class TwoPhaseCommit:
    """As in Gray and Lamport, "Consensus on Transaction Commit" (2006). A state has each resource
    manager's, the transaction manager's, those that it knows to be prepared, and the messages."""

    def __init__(self, managers, *, hasty=False):
        self.needed = managers - hasty
        self.start = (("working",) * managers, "init", frozenset(), frozenset())

    def successors(self, state):
        managers, tm, prepared, sent = state
        after = []
        if tm == "init":
            after += [(managers, tm, prepared | {n}, sent) for n in sent if isinstance(n, int)]
            after.append((managers, "aborted", prepared, sent | {"aborted"}))
            if len(prepared) >= self.needed:
                after.append((managers, "committed", prepared, sent | {"committed"}))
        for n, own in enumerate(managers):
            becomes = {"prepared", "aborted"} if own == "working" else set()
            for new in sorted(becomes | (sent & {"aborted", "committed"})):
                told = sent | {n} if new == "prepared" else sent
                after.append(((*managers[:n], new, *managers[n + 1 :]), tm, prepared, told))
        return [each for each in after if each != state], []

    def violation(self, state, *, at_rest):
        return WRONG if {"aborted", "committed"} <= set(state[0]) else None


@pytest.mark.parametrize(("managers", "published"), [(3, 288), (5, 8832)])
def test_two_phase_commit_has_its_published_number_of_states(managers, published):
    system = TwoPhaseCommit(managers)
    found = explore(system, system.start, unlimited)
    assert (found.states, found.stopped_by, found.path) == (published, None, ())


def test_a_manager_that_commits_too_soon_is_caught_by_the_shortest_way():
    system = TwoPhaseCommit(2, hasty=True)
    found = explore(system, system.start, unlimited)
    # One prepares, that is heard, the commit is sent and taken, and the other aborts.
    assert (found.violation, len(found.path) - 1, found.path[0]) == (WRONG, 5, system.start)


class Graph:
    def __init__(self, steps, faults=(), wrong_at_rest=""):
        self.edges, self.wrong_at_rest = (steps.split(), faults), wrong_at_rest

    def successors(self, state):
        return [[to for start, to in edges if start == state] for edges in self.edges]

    def violation(self, state, *, at_rest):
        return WRONG if at_rest and state in self.wrong_at_rest else None


@pytest.mark.parametrize(
    ("graph", "path", "is_trap"),
    [
        (Graph("ab ba bc"), "", False),  # a cycle that can be left
        (Graph("ab bc cd de ea dz"), "", False),
        (Graph("aa"), "a", True),
        (Graph("az ab bc cd dc"), "ab", True),  # the first state that is doomed, before the cycle
        (Graph("az ab bb", faults=["bz"]), "ab", True),  # a fault is no way out
        (Graph("az bb", faults=["zb"]), "azb", True),  # but it is a way in, even from rest
        (Graph("ab bc", wrong_at_rest="b"), "", False),
        (Graph("ab", faults=["bc"], wrong_at_rest="b"), "ab", False),
    ],
)
def test_traps_and_states_at_rest(graph, path, is_trap):
    found = explore(graph, "a", unlimited)
    assert ("".join(found.path), found.is_trap) == (path, is_trap)


def test_a_search_that_is_cut_short_says_how_deep_it_got_and_finds_no_false_trap():
    class Counting:
        def successors(self, state):
            if state == 7:
                raise TooLarge("seven")
            return [state + 1, 0], []

        def violation(self, state, *, at_rest):
            return None

    found = explore(Counting(), 0, unlimited)
    assert (found.stopped_by, found.depth, found.path) == ("seven", 6, ())

"""Routing, in every order of events on three drones and the gateway g, with any one crash."""

import pytest

from nfp_emulate.agents.routing.router import Neighbourhood
from nfp_emulate.launcher.verifying.search import explore
from routing_orders import Routing


def search(system, start):
    return explore(system, start, lambda *_: None)


def test_a_chain_from_its_very_start():
    system = Routing(["ga", "ab", "bc"], "fewest-hops")
    found = search(system, system.start)
    assert (found.violation, found.is_trap, found.states > 10_000) == (None, False, True)


@pytest.mark.parametrize(
    ("pairs", "routing"),
    [
        ("ga gb ac bc", "fewest-hops"),
        ("ga gb ac bc", "balanced"),
        ("ga ab ac bc", "fewest-hops"),
        ("ga gb ab bc", "fewest-hops"),
        ("ga gb ab ac", "balanced"),
    ],
)
def test_a_network_with_a_ring_from_rest(pairs, routing):
    system = Routing(pairs.split(), routing, own_mbps=60 if routing == "balanced" else 0)
    found = search(system, system.at_rest())
    assert (found.violation, found.is_trap, found.states > 1000) == (None, False, True)


def test_the_search_finds_a_drone_that_goes_on_believing_the_dead(monkeypatch):
    system = Routing(["ga", "ab", "bc"], "fewest-hops")
    monkeypatch.setattr(Neighbourhood, "forget", lambda *_: None)
    assert "believes in" in search(system, system.at_rest()).violation.text

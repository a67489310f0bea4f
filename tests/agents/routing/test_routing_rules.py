"""The rules of routing, with one drone and no network."""

import pytest

from nfp_emulate.agents.interface import Message
from nfp_emulate.agents.routing.adverts import ADVERT, Advert
from nfp_emulate.agents.routing.layers import NfpRouting
from nfp_emulate.link import Link
from routing_orders import Around

PERIOD = 100_000


def via(path, sequence=0, loads=None, **more):
    return Advert(tuple(path), sequence, loads or (0,) * len(path), **more)


class Drone:
    """It is called m. Links carry 100 Mbps, and every neighbour is in range."""

    def __init__(self, own_mbps=0):
        given = {"range_m": 9, "rate_mbps": 100, "routing": "balanced", "lease_periods": 20}
        config = {"id": "m", "seed": 0, "links": 1, "bandwidth_mhz": 1}
        self.host, self.serial = Around(own_mbps), 0
        self.layer = NfpRouting(
            self.host, self.host, config | {"backhaul": given | {"period_ms": 100}}
        )
        self.layer.above = self.host
        self.host.sent.append(Advert())

    def hears(self, *adverts, serial=None, sender=None):
        for advert in adverts:
            self.serial += 1
            peer = sender or advert.path[0]
            self.layer.locate(peer, 1)
            self.layer.deliver(Message(peer, ADVERT, advert.body(), serial or self.serial, None))
        return self.waits(0)

    def joins(self, advert):
        self.hears(advert)
        return self.hears(advert._replace(serves=("m",)))

    def loses(self, peer):
        self.layer.lose(peer)
        return self.waits(0)

    def waits(self, periods):
        self.host.now += round(periods * PERIOD)
        self.layer.step()
        return self.host.sent[-1]


@pytest.mark.parametrize(
    ("offer", "is_feasible"),
    [(via("bg"), True), (via("bcg"), False), (via("bcdg", 1), True), (via("bcdh"), True)],
)
def test_with_no_route_it_takes_only_one_that_cannot_have_come_from_itself(offer, is_feasible):
    drone = Drone()
    drone.joins(via("ag"))
    drone.loses("a")
    told = drone.hears(offer)
    assert (told.wants, told.asks) == ((("b",), ()) if is_feasible else ((), (("g", 1),)))


def test_it_asks_for_a_newer_number_only_once_the_feasible_neighbour_has_not_answered():
    drone = Drone()
    drone.joins(via("ag"))
    drone.hears(via("bg"), via("cdg"))
    assert drone.loses("a")[4:] == (("b",), (), ())
    assert drone.waits(0.5).asks == (("g", 1),)


def test_it_gives_up_an_uplink_that_no_longer_serves_it():
    drone = Drone()
    assert drone.joins(via("ag")).path == ("m", "a", "g")
    assert drone.hears(via("ag")).path == ()


def test_an_advert_that_comes_late_is_passed_over():
    drone = Drone()
    drone.joins(via("ag"))
    assert drone.hears(via("ag"), serial=1).path == ("m", "a", "g")


def test_its_load_counts_no_more_of_another_drones_than_their_link_carries():
    drone = Drone(own_mbps=5)
    drone.joins(via("g"))
    assert drone.hears(via("bmg", loads=(170, 0, 0))).loads[0] == 105


def test_a_change_of_load_alone_waits_until_a_while_after_the_last_advert():
    drone = Drone(own_mbps=5)
    drone.joins(via("g"))
    drone.host.links = {"cell": Link("m", "cell", 0, 50, 1)}
    assert [drone.waits(periods).loads[0] for periods in (0, 0.09, 0.01)] == [5, 5, 50]


def test_traffic_that_is_lost_at_one_link_does_not_count_again_at_the_next():
    """Its present way loses all its 40 Mbps. The other would lose 30, all at the first link."""
    drone = Drone(own_mbps=40)
    drone.joins(via("ag", loads=(140, 190)))
    drone.hears(via("byzg", loads=(90, 90, 90, 190)))
    assert drone.waits(5).wants == ("b",)


def test_it_moves_again_once_its_world_has_changed():
    drone, uplink, other = Drone(own_mbps=40), "a", "b"
    drone.joins(via("ag", loads=(40, 40)))

    def is_lured():
        drone.hears(via(f"{uplink}g", loads=(99, 99), serves=("m",)), via(f"{other}g"))
        return other in drone.waits(40).wants

    for _ in range(10):
        assert is_lured()
        drone.hears(via(f"{other}g", serves=("m",)))
        uplink, other = other, uplink
    assert not is_lured()
    drone.hears(Advert(), sender="newcomer")
    assert is_lured()

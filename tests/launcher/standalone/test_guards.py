"""What a node does with datagrams that are forged, damaged or replayed."""

import random
from collections import Counter

import pytest

from nfp_emulate.launcher.standalone.datagrams import Datagram, Seal
from nfp_emulate.launcher.standalone.node import Outranked
from nfp_emulate.wire import Frame, encode_frame, pack
from simulated_udp import Network
from support import NEAR_AND_FAR, measured, write_protocol

PROBING = {**NEAR_AND_FAR, "healing": {"detector": "probing"}}
ONE_PAIR = measured({"f": (1, 100)}, [("f", "s", 10, 90, 40)])
# It takes a link on one frame, with no handshake, so only the guards can keep a replay out.
TRUSTING = """
    from nfp_emulate.protocol import Nfp, Sc
    class Drone(Nfp):
        def on_start(self): self.broadcast("beacon")
    class Cell(Sc):
        def on_link(self, link): self.associated = {link.nfp: link}
"""


def sent_by(network, node):
    return [data for sender, data in network.recorded if sender == node]


def test_two_networks_that_share_a_port_and_their_ids_ignore_each_other():
    ours, theirs = Network(ONE_PAIR, start=False), Network(ONE_PAIR)
    ours.start("s")
    theirs.run(300)
    for _, data in theirs.recorded:
        ours.inject(data)
    ours.run(5)
    assert (theirs.links("s"), ours.links("s")) == (["f"], [])
    assert ours.rejected("s") == {"wrong_key": len(theirs.recorded)}


def test_no_damaged_datagram_gets_past_the_checksum():
    rejected = Counter()
    sender, receiver = Seal("k" * 16, "f", "nfp", Counter()), Seal("k" * 16, "s", "sc", rejected)
    whole = sender.close(Datagram("f", "nfp", 0, 1, 1, None))
    assert receiver.open(whole).sender == "f"
    damaged = [whole[:size] for size in range(len(whole))]
    places = (place for place in range(len(whole)) if not 4 <= place < 8)  # or it is for another
    damaged += [whole[:n] + bytes([whole[n] ^ 1]) + whole[n + 1 :] for n in places]
    assert not any(map(receiver.open, damaged))
    assert rejected.total() == len(damaged)


@pytest.mark.parametrize(
    "fields",
    [
        {"frame": b""},
        {"frame": encode_frame(Frame("report", 1, pack({}), (0,)))[:-1] + b"x"},
        {"frame": encode_frame(Frame("report", 1, pack([]), (0,)))},
        {"frame": encode_frame(Frame("report", 1, b"\xc1", (0,)))},
        {"frame": encode_frame(Frame("report", 1, pack({}), (0, 1, 2)))},
        {"frame": encode_frame(Frame("keepalive", 1, pack({"lost": 3}), (0,)))},
        {"frame": encode_frame(Frame(7, 1, pack({}), (0,)))},
        {"transmitter": (float("nan"), 0, 0, 1, 1)},
        {"hears": {"s": (1e300, None, None)}},
        {"late": -1},
    ],
)
def test_a_malformed_datagram_with_the_right_key_is_counted_and_changes_nothing(fields):
    network = Network(ONE_PAIR)
    network.run(20)
    drone = network.hosts["f"]
    stamp = drone.clock(network.now)
    network.inject(
        drone.node.seal.close(Datagram("f", "nfp", 0, drone.node.life, stamp, "s", **fields))
    )
    network.run(5)
    assert network.rejected("s") == {"malformed": 1}
    assert (network.association, network.errors) == ({"s": "f"}, [])


def test_a_replay_keeps_no_link_alive():
    network = Network(PROBING)
    network.run(1000)
    network.kill("near")
    recording = sent_by(network, "near")
    for data in recording:
        network.inject(data)
        network.run(300 // len(recording))
    assert network.association == {"a": "far"}
    network.run(100)
    assert network.rejected("a") == {"replayed": len(recording)}


@pytest.mark.parametrize("rate", [1.0, 1.2])
def test_datagrams_that_were_withheld_and_are_played_later_keep_no_link_alive(rate):
    network = Network(ONE_PAIR, start=False)
    network.start("f", rate=rate)
    network.start("s")
    network.run(10_000)  # in which a fast clock gains more than the datagrams will be late
    first, network.passes = len(sent_by(network, "f")), lambda sender, _: sender != "f"
    network.run(1500)  # which is within the lease
    network.kill("f")
    for data in sent_by(network, "f")[first:]:
        network.inject(data)
        network.run(100 / rate)
    t_ms, _, links = [change for change in network.changes if change[1] == "s"][-1]
    assert (links, t_ms < 12_200) == ([], True)  # a lease after it was last heard


@pytest.mark.parametrize("drone_lives", [False, True])
def test_a_replay_makes_no_link_at_a_cell_that_has_restarted(drone_lives):
    network = Network(ONE_PAIR, write_protocol(TRUSTING))
    network.run(50)
    assert network.links("s") == ["f"]
    recording = sent_by(network, "f")
    network.kill("s")
    if not drone_lives:
        network.kill("f")
    network.start("s")
    for data in recording:
        network.inject(data)
    network.run(1300)
    assert network.links("s") == []
    assert network.rejected("s") == {"replayed": len(recording)}


@pytest.mark.parametrize("rate", [0.8, 1.2])
def test_clocks_that_drift_far_apart_lose_nothing(rate):
    network = Network(ONE_PAIR, start=False)
    network.start("f", rate=rate)
    network.start("s")
    network.run(8000)
    assert (network.association, network.given_up) == ({"s": "f"}, [])
    assert network.rejected("s") == network.rejected("f") == {}


def test_neighbours_meet_although_most_questions_and_answers_are_lost():
    network, chance = Network(ONE_PAIR), random.Random(2)
    network.passes = lambda *_: network.now > 30_000 and chance.random() > 0.4
    network.run(2000)
    assert network.association == {"s": "f"}


def test_a_node_that_has_lost_its_boot_counter_is_told_what_it_was():
    network = Network(ONE_PAIR, start=False)
    network.start("f", boot=4)
    network.start("s")
    network.run(50)
    network.kill("f")
    network.start("f", boot=4)
    with pytest.raises(Outranked) as told:
        network.run(50)
    assert (told.value.neighbour, told.value.last_boot) == ("s", 4)

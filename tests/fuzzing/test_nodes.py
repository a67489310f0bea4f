"""What fuzzing found in a node that runs with no broker."""

from collections import Counter

import pytest

from nfp_emulate.launcher.standalone.datagrams import Datagram, Seal
from nfp_emulate.wire import Frame, encode_frame, pack
from simulated_udp import Network
from support import measured

ONE_PAIR = measured({"f": (1, 100)}, [("f", "s", 10, 90, 40)])


def demand(body):
    return encode_frame(Frame("demand", 99, pack(body), (0,)))


@pytest.mark.parametrize(
    "body", [{}, {"demand": 5}, {"demand": [1] * 5}, {"demand": ["x", None, 1.0, True]}]
)
@pytest.mark.parametrize("keep_up", [True, False])
def test_a_malformed_demand_is_counted_unless_that_kind_is_the_protocols_own(body, keep_up):
    network = Network({**ONE_PAIR, "mobility": {"keep_up": keep_up}})
    network.run(20)
    cell = network.hosts["s"]
    datagram = Datagram("s", "sc", 0, cell.node.life, cell.clock(network.now), None, demand(body))
    network.inject(cell.node.seal.close(datagram))
    network.run(5)
    assert network.rejected("f") == ({"malformed": 1} if keep_up else {})
    assert (network.association, network.errors) == ({"s": "f"}, [])


@pytest.mark.parametrize(
    ("keeps_up", "body"), [(True, {"demand": [30, None, 1.0, False]}), (False, {"own": 1})]
)
def test_a_sound_demand_is_taken_and_so_is_a_protocols_own(keeps_up, body):
    datagram = Datagram("s", "sc", 0, 1, 1, None, demand(body))
    sealed = Seal("k" * 16, "s", "sc", Counter()).close(datagram)
    assert Seal("k" * 16, "f", "nfp", Counter(), keeps_up=keeps_up).open(sealed) == datagram

"""Gateways and routing with no broker, on a simulated network and clock."""

import io
import json
import re
from collections import Counter
from pathlib import Path

import msgpack
import pytest
from msgspec.structs import replace

from nfp_emulate import InputError
from nfp_emulate.agents.routing.adverts import ADVERT
from nfp_emulate.broker.channel.network import Network as TrueNetwork
from nfp_emulate.launcher.cli.standalone import validate_node_file
from nfp_emulate.launcher.standalone.backhaul import Backhaul
from nfp_emulate.launcher.standalone.datagrams import HEAD_BYTES, Datagram, Seal
from nfp_emulate.launcher.standalone.node_file import read_node_file
from nfp_emulate.launcher.standalone.printing import Printer
from nfp_emulate.wire import NEVER, Frame, encode_frame, pack
from simulated_udp import Network, split
from support import NEAR_AND_FAR, run_inline
from two_relays import RELAYED, RELAYED_WITH_LISTED_LINKS, UPLINKS

BOTH_RADIOS = pytest.mark.parametrize("tables", [RELAYED, RELAYED_WITH_LISTED_LINKS])
PLACED = "x_m = 0\ny_m = 0\n"


def uplinks(network):
    return {node: host.uplink for node, host in network.hosts.items() if host.uplink}


def write_file(role, text):
    name = "controller" if role == "controller" else "n"
    head = f"id = '{name}'\nrole = '{role}'\nkey = '{'k' * 16}'\nalgorithm = 'hbca'\n"
    Path("n.toml").write_text(head + text)
    return Path("n.toml")


@BOTH_RADIOS
def test_every_node_starts_with_the_configuration_that_the_broker_would_send(tables):
    _, scenario, files = split(tables, "hbca")
    for spec in scenario.deployment.nodes:
        file = files[spec.id]
        config = file.briefing(heals=True).start_config(file.spec, 3)
        assert config == scenario.briefing.start_config(spec, 3)
    assert (files["gate"].capacity_mbps, files["far"].backhaul.range_m) == (500, 1000)


def test_no_file_names_another_node():
    _, _, files = split(RELAYED)
    for node in files:
        (path,) = Path().glob(f"nodes-*/{node}.toml")
        assert set(re.findall(r'"(\w+)"', path.read_text())) & files.keys() == {node}


def test_a_gateway_written_by_hand_has_the_defaults_of_a_topology(capsys):
    tables = {**RELAYED, "gateway": [{"id": "n", "x_m": 0, "y_m": 0}], "backhaul": {}}
    from_split, path = split(tables)[2]["n"], write_file("gateway", PLACED)
    by_hand = read_node_file(path)
    assert (by_hand.spec, by_hand.backhaul) == (from_split.spec, from_split.backhaul)
    validate_node_file(path, None, None, as_json=False)
    assert "n.toml is valid" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("role", "text", "error"),
    [
        ("gateway", "x_m = 0", "n.toml: a gateway needs x_m and y_m"),
        ("gateway", PLACED + "link = []", "line 7: link: is not for a gateway"),
        ("gateway", PLACED + "bandwidth_mhz = 5", "line 7: bandwidth_mhz: .* capacity_mbps"),
        ("gateway", PLACED + "capacity_mbps = 0", "line 7: capacity_mbps: must be"),
        ("gateway", PLACED + "[backhaul]\nrange = 5", "line 8: .*backhaul.*range_m"),
        ("sc", PLACED + "capacity_mbps = 5", 'line 7: capacity_mbps: .* role = "gateway"'),
        ("nfp", "links = 1\nlink = []\n[backhaul]", r"n.toml: .*\[backhaul\] needs x_m and y_m"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(role, text, error):
    with pytest.raises(InputError, match=error):
        validate_node_file(write_file(role, text), None, None, as_json=False)


@pytest.mark.parametrize("range_m", [761.576, 761.577, 2000])  # `far` is 761.5773 m from `north`
def test_nodes_hear_the_distances_that_the_broker_would_give(range_m):
    gateways = [*RELAYED["gateway"], {"id": "other", "x_m": 5, "y_m": 0}]
    _, scenario, files = split({**RELAYED, "gateway": gateways, "backhaul": {"range_m": range_m}})
    truth = TrueNetwork(scenario.deployment)
    truth.measure()
    for sender, file in files.items():
        datagram = Datagram(sender, file.role, 0, 1, 1, None, mesh_point=Backhaul(file).point)
        heard = {node: Backhaul(files[node]).measure(datagram) for node in files if node != sender}
        wanted = {node: (metres,) for node, metres in truth.distances_m.get(sender, {}).items()}
        assert {node: distance for node, distance in heard.items() if distance} == wanted


@BOTH_RADIOS
@pytest.mark.parametrize("algorithm", ["smbda", "hbca"])
def test_drones_route_as_under_the_broker_and_go_round_a_dead_relay(tables, algorithm):
    network, emulated = Network(tables, algorithm), run_inline(tables, algorithm=algorithm)
    network.run(1000)
    assert uplinks(network) == emulated.uplinks == UPLINKS
    assert network.association == emulated.association == {"a": "far", "b": "south"}
    assert not network.given_up
    network.kill("north")
    network.run(400)
    assert uplinks(network) == {"far": "south", "south": "gate"}
    assert not network.errors and not any(map(network.rejected, network.hosts))


def test_drones_route_without_healing():
    network = Network({**RELAYED, "healing": {"enabled": False}})
    network.run(1000)
    assert uplinks(network) == UPLINKS


def test_the_controller_and_a_drone_with_no_route_give_up_on_each_other():
    network = Network(RELAYED, "hbca")
    network.run(500)
    network.kill("gate")
    network.run(800)
    given_up = {(node, peer) for _, node, peer in network.given_up}
    assert {("far", "controller"), ("controller", "far")} <= given_up
    assert (uplinks(network), network.association) == ({}, {"a": None, "b": None})
    network.start("gate")
    network.run(1000)
    assert network.association == {"a": "far", "b": "south"}


def test_a_drone_that_gains_a_route_wakes_for_routine_datagrams_and_is_then_calm_again():
    network = Network(RELAYED, "hbca")
    network.kill("gate")
    network.run(500)
    drone = network.hosts["north"].node
    assert drone.calm
    network.start("gate")
    network.run(50)
    assert (uplinks(network)["north"], drone.calm) == ("gate", False)
    network.run(300)
    assert drone.calm


def test_only_a_drone_prints_its_uplink_and_does_so_at_each_change():
    network, printed = Network(RELAYED, start=False), {}
    for node in network.files:
        printed[node] = io.StringIO()
        network.start(node, witness=Printer(node, printed[node], NEVER))
    network.run(1000)
    network.kill("north")
    network.run(400)
    lines = {
        node: list(map(json.loads, out.getvalue().splitlines())) for node, out in printed.items()
    }
    states = [(line["links"], line["uplink"]) for line in lines["far"]]
    assert (states[0], states[-1]) == (([], None), (["a"], "south"))
    assert states[-3:-1] == [(["a"], "north"), (["a"], None)]
    assert [line["uplink"] for line in lines["south"]].count(None) <= 2
    assert [list(line) for line in lines["gate"]] == [["t_ms", "node", "links"]]
    assert not any("uplink" in line for line in lines["a"])


def test_with_no_gateway_nothing_of_a_backhaul_is_sent_read_or_printed():
    network, printed = Network(NEAR_AND_FAR, start=False), io.StringIO()
    network.start("near", witness=Printer("near", printed, NEVER))
    network.start("a")
    network.run(300)
    sent = (msgpack.unpackb(d[HEAD_BYTES:-16], strict_map_key=False) for _, d in network.recorded)
    assert {tuple(fields[14:15]) for fields in sent} == {(), (None,)}  # that is the mesh point
    assert b"REST" not in network.hosts["near"].node.seal.addresses
    assert '["a"]' in printed.getvalue() and "uplink" not in printed.getvalue()


@pytest.mark.parametrize(
    "body",
    [
        {"unknown": 1},
        {"path": 5},
        {"wants": [1]},
        {"path": ["g", "f"]},
        {"path": ["g"], "loads": [-1.0]},
        {"path": ["g"], "loads": [float("nan")]},
    ],
)
def test_an_advert_of_the_wrong_form_is_counted_and_ignored(body):
    rejected = Counter()
    drone = Seal("k" * 16, "f", "nfp", rejected, routes=True)
    gateway = Seal("k" * 16, "g", "gateway", Counter(), routes=True)
    frame = encode_frame(Frame(ADVERT, 1, pack(body), None))
    datagram = Datagram("g", "gateway", 0, 1, 1, None, frame)
    assert (drone.open(gateway.close(datagram)), rejected) == (None, {"malformed": 1})
    sound = encode_frame(Frame(ADVERT, 1, pack({"path": ["g"], "loads": [0.0]}), None))
    assert drone.open(gateway.close(replace(datagram, frame=sound)))


def test_with_no_backhaul_a_protocol_may_use_the_adverts_kind_as_it_likes():
    drone, cell = Seal("k" * 16, "f", "nfp", Counter()), Seal("k" * 16, "s", "sc", Counter())
    frame = encode_frame(Frame(ADVERT, 1, pack({"unknown": 1}), None))
    assert drone.open(cell.close(Datagram("s", "sc", 0, 1, 1, None, frame)))


def test_a_drone_reads_other_drones_broadcasts_but_not_its_own():
    mine, other = (Seal("k" * 16, node, "nfp", Counter(), routes=True) for node in "fg")
    for routine in (False, True):
        data = mine.close(Datagram("f", "nfp", 0, 1, 1, None, routine=routine))
        assert other.open(data) and not mine.open(data)
        assert (data[4:8] in other.urgent_addresses) != routine

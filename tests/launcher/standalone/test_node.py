"""Nodes with no broker, on a simulated network, held against the emulator."""

import random
import re
import tomllib

import pytest

from simulated_udp import Network
from support import NEAR_AND_FAR, ROOT, generated, measured, run_inline, write_protocol

PROBING = {"healing": {"detector": "probing"}}
# One channel, so each drone's interference decides whom the others can serve.
CROWDED = {**generated(3, 6, 900), **PROBING, "seed": 3}
RADIOS = {
    "paper": {},
    "shadowed beams": {"radio": {"shadowing_db": 6, "sc_beam_deg": 60, "channels": 2}},
    "own power": {"nfp": [{"id": "loud", "x_m": 9, "y_m": 9, "links": 3, "tx_power_w": 40}]},
    "random": generated(3, 6, sinr_db=[-15, 10]),
    "per cell": generated(3, 6, 900, rates="per-cell", seed=8),
    "keeping up": {"mobility": {"keep_up": True}},
}


def crash(node, at_ms, **more):
    return {"fault": [{"kind": "crash", "node": node, "at_ms": at_ms, **more}]}


@pytest.mark.parametrize(
    ("algorithm", "radio"),
    [*(("smbda", radio) for radio in RADIOS), ("dm2s", "paper"), ("hbca", "paper")],
)
def test_nodes_that_start_in_any_order_end_on_the_emulators_association(algorithm, radio):
    tables = {**CROWDED, **RADIOS[radio]}
    network, chance = Network(tables, algorithm, start=False), random.Random(radio)
    for node in chance.sample(list(network.files), len(network.files)):
        network.start(node)
        network.run(chance.randrange(40))
    network.run(600)
    wanted = run_inline(tables, algorithm=algorithm).association
    assert any(wanted.values())
    assert network.association == wanted
    assert not any(map(network.rejected, network.hosts))


def test_a_drone_that_sends_nothing_still_interferes():
    network = Network({**CROWDED, "healing": {"enabled": False}})
    network.run(2500)  # a bare drone speaks only at its start, and this is more than a lease
    network.kill("s1")
    network.start("s1")
    network.run(150)
    assert network.hosts["s1"].node._radio._on_air.keys() == {"f1", "f2", "f3"}
    assert all(len(network.hosts[sc].node._radio._on_air) == 3 for sc in ("s2", "s3"))


@pytest.mark.parametrize("detector", ["probing", "lease"])
@pytest.mark.parametrize("at_ms", [2520, 2580])
def test_a_crash_and_a_restart_heal_in_the_time_that_the_emulator_takes(detector, at_ms):
    tables = {**CROWDED, "healing": {"detector": detector}}
    network = Network(tables)
    network.run(at_ms)
    before = network.association
    network.kill("f1")
    network.run(2300 if detector == "lease" else 400)
    emulated = run_inline({**tables, **crash("f1", at_ms)})
    assert network.association == emulated.association != before
    assert network.changes[-1][0] - at_ms == pytest.approx(emulated.worst_recovery_ms, abs=25)
    network.start("f1")
    network.run(2300 if detector == "lease" else 400)
    assert network.association == before


@pytest.mark.parametrize("paused_ms", [0, 400])
def test_a_cell_hears_a_drone_as_soon_as_the_one_that_drowned_it_is_missed(paused_ms):
    drones = [{"id": nfp, "x_m": x_m, "y_m": 0, "links": 1} for nfp, x_m in (("a", 0), ("b", 900))]
    tables = {"nfp": drones, "sc": [{"id": "s", "x_m": 0, "y_m": 0}], **PROBING}
    network = Network(tables)
    network.run(550)
    network.hosts["b"].paused = True  # its silence is no sign of a network that loses datagrams
    network.run(paused_ms)
    network.hosts["b"].paused = False
    network.run(2000)
    assert network.hosts["s"].node.reach.keys() == {"a"}
    network.kill("a")
    network.run(200)
    assert network.links("s") == ["b"]


def test_one_drones_death_does_not_renew_the_lease_of_another_that_has_died():
    network = Network({**CROWDED, "healing": {}})
    network.run(2550)
    network.kill("f1")
    network.run(1000)
    network.kill("f2")
    network.run(2200)
    both = [{"kind": "crash", "node": nfp, "at_ms": 1} for nfp in ("f1", "f2")]
    assert network.association == run_inline({**CROWDED, "fault": both}).association
    given_up = len(network.given_up)
    network.run(1500)
    assert len(network.given_up) == given_up


def test_a_row_below_the_floor_is_not_heard():
    network = Network(NEAR_AND_FAR, start=False)
    row = "{nfp = 'near', sc = 'faint', sinr_db = -11, rate_mbps = 9}"
    network.add(f"id = 'faint'\nrole = 'sc'\nlink = [{row}]")
    for node in ("near", "a"):
        network.start(node)
    network.run(300)
    assert network.hosts["near"].node._runtime.association.node.reported.keys() == {"a"}


def test_real_loss_does_not_make_the_interference_come_and_go():
    network, chance = Network(CROWDED), random.Random(1)
    network.passes = lambda *_: chance.random() > 0.3
    network.run(2000)
    settled = len(network.changes)
    network.run(2000)
    assert network.association == run_inline(CROWDED).association
    assert len(network.changes) == settled


def test_a_steady_loss_in_the_file_is_applied():
    network = Network({**NEAR_AND_FAR, "medium": {"loss": 1.0}})
    network.run(300)
    assert network.association == {"a": None}


def test_a_partition_heals():
    network = Network({**NEAR_AND_FAR, **PROBING})
    network.run(100)
    network.passes = lambda *ends: "near" not in ends
    network.run(400)
    assert network.association == {"a": "far"}
    network.passes = lambda *_: True
    network.run(400)
    assert network.association == {"a": "near"}


def test_what_waited_through_a_pause_is_not_taken_for_a_replay():
    network = Network(CROWDED)
    network.run(700)
    before = network.association
    network.hosts["s1"].paused = True
    network.run(1500)
    network.hosts["s1"].paused = False
    network.run(500)
    assert network.rejected("s1") == {}
    assert network.association == before


def test_a_machine_that_stalls_as_a_whole_loses_no_link():
    network = Network(CROWDED)
    network.run(700)
    before = (len(network.changes), len(network.given_up))
    network.now += 600_000
    network.run(500)
    assert (len(network.changes), len(network.given_up)) == before


def test_a_neighbour_that_says_it_runs_late_is_not_probed():
    network = Network({**NEAR_AND_FAR, **PROBING})
    network.run(150)

    def datagrams_when_near_is_held_up():
        first, network.hosts["near"].paused = len(network.recorded), True
        network.run(90)
        network.hosts["near"].paused = False
        network.run(50)
        return sum(sender == "a" for sender, _ in network.recorded[first:])

    network.hosts["a"].node._transport._prober._awake_until = 2**61
    assert datagrams_when_near_is_held_up() > 5
    assert datagrams_when_near_is_held_up() <= 2


def test_a_node_at_rest_wakes_far_less_often_than_it_hears_a_keepalive():
    network = Network({**generated(1, 12, 300), **PROBING}, start=False)
    for node in network.files:
        network.start(node)
        network.run(8)  # so that their keep-alives are spread over the period
    network.run(300)
    first = network.hosts["f1"].steps
    network.run(1000)
    assert network.hosts["f1"].steps - first <= 21  # for 120 keep-alives


def test_a_new_drone_joins_listed_links_with_rows_that_only_it_has():
    network = Network(NEAR_AND_FAR)
    network.run(100)
    row = "{nfp = 'new', sc = 'a', sinr_db = 20, rate_mbps = 99}"
    network.add(f"id = 'new'\nrole = 'nfp'\nlinks = 1\nlink = [{row}]")
    network.run(300)
    assert network.association == {"a": "new"}


def test_the_manuals_drone_joins_the_example_and_takes_a_cell():
    example = ROOT / "examples" / "real_packets" / "topology.toml"
    network = Network(tomllib.loads(example.read_text(encoding="utf-8")))
    network.run(100)
    assert network.links("s1") == ["f1"]
    page = (ROOT / "docs/reference/udp.md").read_text(encoding="utf-8")
    network.add(re.sub(r"key = .*", "", re.findall(r"(?s)```toml\n(.*?)```", page)[0]))
    network.run(300)
    assert network.association["s1"] == "f9"


def test_a_message_too_large_for_a_datagram_is_refused_at_its_sender():
    code = """
        from nfp_emulate.protocol import Nfp, Sc
        class Loud(Nfp):
            def on_start(self):
                self.broadcast("fits", text="x" * 65_000)
                self.broadcast("huge", text="x" * 65_500)
        class Quiet(Sc): pass
    """
    network = Network(measured({"f": (1, 9)}, [("f", "s", 9, 1, 1)]), write_protocol(code))
    network.run(5)
    (error,) = network.errors
    assert 'its "huge" message' in error and "65,507" in error
    assert 65_000 < max(len(data) for _, data in network.recorded) <= 65_507

"""The launcher's account of a run over UDP, with real journals but simulated nodes and time."""

import json
import os
from pathlib import Path

import pytest

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.observing.log_writer import FullLog, Log
from nfp_emulate.broker.observing.observer import Observer
from nfp_emulate.launcher.running.execute import SignalSupervisor
from nfp_emulate.launcher.running.udp import onlooker
from nfp_emulate.launcher.running.udp.attendance import Attendance
from nfp_emulate.launcher.running.udp.copies import Copies
from nfp_emulate.launcher.running.udp.journals import Journals
from nfp_emulate.launcher.running.udp.processes import NodeProcesses
from nfp_emulate.launcher.standalone import journal
from nfp_emulate.launcher.standalone.node import Heard, Sent
from nfp_emulate.wire import Frame, encode_frame, pack, unpack
from simulated_udp import Network, split
from support import NEAR_AND_FAR, generated, run_inline, write_protocol
from two_relays import RELAYED

PROBING = {"healing": {"detector": "probing", "lease_periods": 5}}


class SimulatedSpawner:
    """It is both the pipe to the spawner and the socket that lets the protocols go. Time passes
    while the launcher waits for news."""

    def __init__(self, network):
        self._network, self._nodes, self.journals = network, {}, []

    def send(self, order):
        match unpack(order):
            case ["spawn", [credentials]]:
                node = Path(os.fsdecode(credentials["file"])).stem
                self._nodes[credentials["routing_id"]] = node
                path = Path(os.fsdecode(credentials["journal"]))
                self.journals.append(journal.Journal(path, credentials["lately"]))
                self._network.start(node, origin=0, witness=self.journals[-1])
            case ["signal", name, "SIGKILL"]:
                self._network.kill(self._nodes[name])
            case ["signal", name, signal]:
                self._network.hosts[self._nodes[name]].paused = signal == "SIGSTOP"

    def ready(self, seconds):
        self._network.run(max(1, 1000 * seconds) if seconds else 0)
        return False

    def close(self):
        self._network.go = True


@pytest.fixture
def follow(monkeypatch):
    def run(network):
        """The outcome, and the log's lines."""
        for module in (onlooker, journal):
            monkeypatch.setattr(module, "clock", lambda: network.now)
        network.go, spawner = False, SimulatedSpawner(network)
        files = {node: Path(f"{node}.toml") for node in network.files}
        nodes = NodeProcesses(network.scenario, files, spawner, spawner)
        watching = (FullLog(Path("log")), SignalSupervisor(lambda _: None, list), Pace())
        outcome = onlooker.Onlooker(network.scenario, nodes, *watching).run()
        for each in spawner.journals:
            each.close()
        return outcome, [json.loads(line) for line in Path("log").read_text().splitlines()]

    return run


def fates_at(lines, receiver):
    return {f[1] for line in lines for f in line.get("fates", ()) if f[0] == receiver}


def test_the_account_of_punctual_nodes_is_the_brokers(follow):
    faults = [
        {"kind": "crash", "node": "f1", "at_ms": 750, "until_ms": 1750},
        {"kind": "pause", "node": "s2", "at_ms": 2520, "until_ms": 2620},
        {"kind": "crash", "node": "s3", "at_ms": 3250},
    ]
    tables = {**generated(3, 6, 900), **PROBING, "seed": 3, "fault": faults}
    outcome, _ = follow(Network(tables, start=False))
    emulated = run_inline(tables)
    assert (outcome.status, outcome.timeline_mbps) == ("quiescent", emulated.sum_rate_mbps)
    assert (outcome.udp.fell_behind, outcome.udp.dropped) == (False, 0)
    assert emulated.faults[0].scs_changed
    for real, predicted in zip(outcome.recoveries, emulated.faults, strict=True):
        assert real.recovery_ms == pytest.approx(predicted.recovery_ms, abs=25)
        assert (real.rate_after_mbps, real.recovered) == (predicted.rate_after_mbps, True)


@pytest.mark.parametrize("by_the_machine", [False, True])
def test_only_copies_that_the_machine_loses_count_against_it(follow, by_the_machine):
    medium = {"loss": 0.0 if by_the_machine else 0.2}
    tables = {**NEAR_AND_FAR, "medium": medium, "run": {"duration_ms": 2000}}
    network = Network(tables, start=False)
    if by_the_machine:
        network.passes = lambda _, receiver: receiver != "a" or not 600_000 < network.now < 700_000
    outcome, lines = follow(network)
    assert {"delivered", "lost"} <= fates_at(lines, "a")
    assert outcome.udp.fell_behind == by_the_machine
    assert outcome.udp.dropped == 2 * by_the_machine  # one keep-alive from each drone


@pytest.mark.parametrize("algorithm", ["smbda", "hbca"])
def test_the_account_of_a_backhaul_under_faults_is_the_brokers(follow, algorithm):
    faults = [
        {"kind": "join", "node": "gate", "at_ms": 300},
        {"kind": "crash", "node": "north", "at_ms": 1550, "until_ms": 2850},
        {"kind": "pause", "node": "gate", "at_ms": 4350, "until_ms": 5650},
        {"kind": "crash", "node": "north", "at_ms": 7250},
    ]
    tables = {**RELAYED, "fault": faults}
    outcome, lines = follow(Network(tables, algorithm, start=False))
    emulated = run_inline(tables, algorithm=algorithm)
    assert (outcome.status, outcome.timeline_mbps) == ("quiescent", emulated.sum_rate_mbps)
    assert (outcome.udp.fell_behind, outcome.udp.dropped, outcome.mishaps) == (False, 0, {})
    assert outcome.held_uplinks["far"].uplink == emulated.uplinks["far"] == "south"
    for real, predicted in zip(outcome.recoveries, emulated.faults, strict=True):
        assert (real.rate_after_mbps, real.recovered) == (predicted.rate_after_mbps, True)
    assert not {"lost", "no-route"} & fates_at(lines, "gate")


def test_the_controllers_frames_have_no_route_until_a_gateway_joins(follow):
    join = {"kind": "join", "node": "gate", "at_ms": 500}
    tables = {**RELAYED, "fault": [join], "medium": {"loss": 0.1}, "run": {"log": "full"}}
    outcome, lines = follow(Network(tables, "hbca", start=False))
    before = [line for line in lines if line["t_ms"] < 400]
    after = [line for line in lines if line["t_ms"] > 1200]
    for sender, receiver in (("controller", "far"), ("far", "controller")):
        assert fates_at([m for m in before if m.get("from") == sender], receiver) == {"no-route"}
        later = fates_at([m for m in after if m.get("from") == sender], receiver)
        assert "delivered" in later and "no-route" not in later
    assert (outcome.udp.fell_behind, outcome.udp.dropped) == (False, 0)


@pytest.mark.parametrize(("fate", "late"), [("delivered", 900), ("no-route", 0)])
def test_a_frame_that_had_no_route_is_never_late(fate, late):
    _, scenario, _ = split(RELAYED, "hbca")
    log, attendance = Log(), Attendance()
    copies = Copies(Observer(scenario, log, None), log, attendance, patience=1000)
    for node in ("controller", "far"):
        attendance.set_state(0, node, "running")
    frame = encode_frame(Frame("hello", 1, pack({}), None))
    copies.sent(100, "controller", 7, Sent(100, "far", frame, retry=False, size=50))
    copies.heard(1000, "far", Heard(7, 100, fate, waited=0))
    assert attendance.worst[0] == late


def test_nodes_that_never_stop_talking_are_not_quiescent(follow):
    code = """
        from nfp_emulate.protocol import Nfp, Sc
        class Echo:
            def on_start(self): self.broadcast("hello")
            def on_message(self, message): self.send(message.sender, "again")
        class Drone(Echo, Nfp): pass
        class Cell(Echo, Sc): pass
    """
    tables = {**NEAR_AND_FAR, "healing": {"keepalive_ms": 10, "lease_periods": 2}}
    tables["run"] = {"time_limit_ms": 300}
    outcome, _ = follow(Network(tables, write_protocol(code), start=False))
    assert outcome.status == "timeout"
    assert "still talking" in outcome.reason


def test_what_a_node_wrote_after_its_crash_is_not_taken_for_its_next_life():
    def write(life, *times):
        entries = (
            journal.Entry(at, at, life, [], [], [], False, False, None, None) for at in times
        )
        Path(f"f.{life}").write_bytes(b"".join(map(pack, entries)))

    write(1, 10, 30)
    write(2, 40)
    journals = Journals(lambda node, life: Path(f"{node}.{life}"))
    journals.begin("f")
    assert (journals.next_before(20)[1].at, journals.next_before(20)) == (10, None)
    journals.stop("f")
    journals.begin("f")
    assert (journals.next_before(99)[1].at, journals.next_before(99)) == (40, None)

"""A run ends only when keeping it going would change nothing."""

import random

import pytest

import nfp_emulate
from support import (
    ALGORITHMS,
    NEAR_AND_FAR,
    generated,
    measured,
    read_log,
    run_inline,
    varied_network,
    write_protocol,
    write_topology,
)

PAIR = measured({"f": (1, 100)}, [("f", "s", 10, 90, 40)])
QUIET = {"medium", "keepalive", "ack", "sync", "end"}  # a sync may go in vain over a one-way link
BURSTS = {"loss": 0.1, "loss_burst_ms": 1000}


@pytest.mark.parametrize(
    ("algorithm", "seed", "medium"),
    [("smbda", 11, BURSTS), ("smbda", 27, {"loss": 0.8}), ("price", 12, BURSTS)],
)
def test_a_pair_that_is_still_trying_or_has_yet_to_meet_is_waited_for(algorithm, seed, medium):
    path = write_topology(**PAIR, medium=medium, seed=seed, algorithm=algorithm)
    result = nfp_emulate.run(path, optimum_seconds=0)
    assert (result.ok, result.sum_rate_mbps) == (True, 90)
    assert result.log_digest == nfp_emulate.run(path, engine="inline").log_digest


def harsh(seed):
    """A small network on a medium bad enough for leases to run out, with a short lease."""
    chance = random.Random(seed)
    medium = chance.choice(
        (
            {"loss": chance.uniform(0.5, 0.7)},
            {"loss": chance.uniform(0.05, 0.3), "loss_burst_ms": chance.uniform(200, 900)},
            {"loss": 0.4, "corrupt": 0.3, "duplicate": 0.2, "jitter_ms": 20},
        )
    )
    faults = [
        {"at_ms": chance.uniform(0, 900), "kind": "crash", "node": "f1", "until_ms": 950},
        {"at_ms": 0, "kind": "partition", "nodes": ["s1"], "one_way": chance.random() < 0.7},
        {"at_ms": 0, "kind": "medium", "message": chance.choice(("beacon", "sync")), "loss": 0.9},
    ]
    return {
        **varied_network(seed, 2, 2),
        "medium": medium,
        "healing": {"lease_periods": 8},
        "price": {"rounds": 5},
        "run": {"time_limit_ms": 20_000},
        "fault": [fault for fault in faults if chance.random() < 0.3],
    }


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_run_kept_going_changes_nothing_short_of_a_fresh_outage(algorithm):
    """From the moment at which it ended, the medium is made perfect so that none can begin."""
    settled = 0
    for seed in range(80):
        tables = harsh(seed)
        result = run_inline(tables, algorithm=algorithm)
        if result.status == "timeout":
            continue
        settled += 1
        assert result.ok, seed
        tables["fault"].append(
            {"at_ms": result.ended_ms, "kind": "medium", "loss": 0, "corrupt": 0}
        )
        run_inline(tables, algorithm=algorithm, out=str(seed))
        later = [line for line in read_log(str(seed)) if line["t_ms"] >= result.ended_ms]
        assert {line.get("kind", "end") for line in later} <= QUIET, seed
        assert {line["event"] for line in later} == {"fault", "message", "end"}, seed
    assert settled >= 40


def test_losses_that_keep_a_network_from_settling_are_named():
    result = run_inline(
        {**generated(2, 6, 600), "medium": {"loss": 0.9}, "run": {"time_limit_ms": 2e4}}
    )
    assert result.status == "timeout"
    assert "losses made a node give up on a neighbour" in result.reason
    assert "healing.lease_periods" in result.reason


def test_two_nodes_that_never_get_to_hear_each_other_are_named():
    result = run_inline({**PAIR, "medium": {"loss": 0.999999}})
    assert (result.status, result.ended_ms) == ("timeout", 60_000)
    assert result.reason.endswith("f has yet to hear s, s has yet to hear f")


def test_two_nodes_that_can_never_make_up_are_named():
    faults = [
        {"at_ms": 10, "kind": "partition", "nodes": ["f"], "until_ms": 3000},
        {"at_ms": 10, "kind": "medium", "message": "sync", "loss": 1},
    ]
    result = run_inline({**PAIR, "fault": faults})
    assert result.status == "timeout"
    assert "s has yet to get back in touch with f" in result.reason


@pytest.mark.parametrize("medium", [{"loss": 1}, {"corrupt": 1}])
def test_nodes_that_cannot_hear_each_other_are_not_waited_for(medium):
    result = run_inline({**PAIR, "medium": medium})
    assert (result.ok, result.ended_ms) == (True, pytest.approx(2102, abs=0.01))


OWN_DETECTOR = """
    from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc

    class Watchful:
        heals = False
        background = ("pulse",)
        detects_within_ms = {}

        def on_start(self):
            self.last = {{}}
            super().on_start()
            self.on_timer("pulse")

        def on_timer(self, name):
            self.set_timer("pulse", 500)
            self.broadcast("pulse")
            for peer, at_ms in list(self.last.items()):
                if self.now_ms > at_ms + 3000:
                    del self.last[peer]
                    getattr(self, "heard", {{}}).pop(peer, None)
                    self.on_lost(peer)

        def on_message(self, message):
            self.last[message.sender] = self.now_ms
            if message.kind != "pulse":
                super().on_message(message)

    class Drone(Watchful, Dm2sNfp): ...
    class Cell(Watchful, Dm2sSc): ...
"""


@pytest.mark.parametrize("at_ms", [1000, 1001, 1499])
def test_a_protocols_own_failure_detector_is_waited_for_once_it_is_declared(at_ms):
    tables = {**NEAR_AND_FAR, "fault": [{"at_ms": at_ms, "kind": "crash", "node": "near"}]}
    hasty = run_inline(tables, algorithm=write_protocol(OWN_DETECTOR.format(None)))
    assert not hasty.ok
    assert "declare its timeout as detects_within_ms" in hasty.remarks[0]
    result = run_inline(tables, algorithm=write_protocol(OWN_DETECTOR.format(3000)))
    assert (result.ok, result.association, result.remarks) == (True, {"a": "far"}, [])


def test_a_heartbeat_that_has_yet_to_get_through_is_waited_for():
    lossy = [
        {"at_ms": 0, "kind": "medium", "message": k, "loss": 0.97} for k in ("beacon", "pulse")
    ]
    mine = write_protocol(OWN_DETECTOR.format(None).replace("+ 3000", "+ 1e9"))
    result = run_inline({**PAIR, "fault": lossy, "run": {"time_limit_ms": 1e6}}, algorithm=mine)
    assert result.converged_ms > 2200
    assert (result.ok, result.sum_rate_mbps) == (True, 90)


@pytest.mark.parametrize("declared", ['"3 s"', "0", "float('inf')"])
def test_a_declared_time_that_is_no_time_gets_a_remark(declared):
    result = run_inline(PAIR, algorithm=write_protocol(OWN_DETECTOR.format(declared)))
    assert result.remarks[0].startswith("Drone.detects_within_ms must be")


def test_a_healed_heartbeat_that_is_always_in_the_air_does_not_hold_off_quiescence():
    mine = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc

        class Drone(Nfp):
            heals, background = True, ("all", "one")
            def on_start(self):
                self.set_timer("all", 1)
            def on_timer(self, name):
                self.broadcast("all")
                self.send("s", "one")
                self.set_timer("all", 1)

        class Cell(Sc):
            heals, background = True, ("all", "one")
    """)
    assert run_inline({**PAIR, "healing": {"lease_periods": 3}}, algorithm=mine).ok

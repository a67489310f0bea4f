"""What each fault does, and what the result says of it."""

import pytest

import nfp_emulate
from support import (
    ALGORITHMS,
    PAPERS_ALGORITHMS,
    TOPOLOGIES,
    fates,
    generated,
    measured,
    read_log,
    run_inline,
    write_topology,
)

NETWORK = measured(
    {"near": (2, 100), "far": (2, 100)},
    [("near", "a", 10, 90, 40), ("near", "b", 10, 70, 40), ("far", "a", 5, 60, 40)],
)
EVERY_FAULT = [
    {"at_ms": 2.5, "kind": "crash", "node": "f1", "until_ms": 700},
    {"at_ms": 3, "kind": "crash", "node": "controller", "until_ms": 400},
    {"at_ms": 150, "kind": "pause", "node": "f2", "until_ms": 2600},
    {"at_ms": 200, "kind": "degrade", "node": "f2", "links": 1},
    {"at_ms": 250, "kind": "partition", "nodes": ["f3", "s1"], "one_way": True, "until_ms": 2800},
    {"at_ms": 300, "kind": "medium", "loss": 0.6, "loss_burst_ms": 80, "until_ms": 900},
    {"at_ms": 350, "kind": "move", "node": "f3", "x_m": 100, "y_m": 900},
    {"at_ms": 400, "kind": "drift", "node": "s2", "drift_ppm": -40_000},
    {"at_ms": 450, "kind": "pause", "node": "s3", "until_ms": 600},
    {"at_ms": 500, "kind": "crash", "node": "s3"},
]


def with_faults(*faults, tables=NETWORK, **options):
    return run_inline({**tables, "fault": list(faults)}, out="out", **options)


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_both_engines_give_one_log_under_every_fault(algorithm, bare):
    noise = {"loss": 0.1, "duplicate": 0.1, "corrupt": 0.05, "jitter_ms": 3, "drift_ppm": 200}
    path = write_topology(**generated(3, 6, 1000), medium=noise, fault=EVERY_FAULT)
    options = {"algorithm": algorithm, "bare": bare, "optimum_seconds": 0}
    real = nfp_emulate.run(path, **options)
    assert real.log_digest == nfp_emulate.run(path, engine="inline", **options).log_digest
    assert real.log_digest != nfp_emulate.run(path, engine="inline", seed=2, **options).log_digest
    assert len(set(real.nodes["f1"].pids)) == 2
    assert real.ok or bare


def test_a_crash_is_noticed_only_through_silence():
    result = with_faults({"at_ms": 530, "kind": "crash", "node": "near"})
    assert result.association == {"a": "far", "b": None}
    (recovery,) = result.faults
    # The last keep-alive arrives at 501, and the check at 2600 is the first to find it too old.
    assert (recovery.settled, recovery.recovery_ms) == (True, 2603 - 530)
    assert (recovery.rate_before_mbps, recovery.rate_after_mbps) == (160, 60)
    assert (recovery.rate_lost_mbps, recovery.scs_changed) == (160, ["a", "b"])


def test_the_lease_is_settable():
    tables = {**NETWORK, "healing": {"keepalive_ms": 10, "lease_periods": 5}}
    result = with_faults({"at_ms": 535, "kind": "crash", "node": "near"}, tables=tables)
    assert result.faults[0].recovery_ms == 593 - 535


def test_a_restart_has_no_memory_and_wins_its_cells_back():
    result = with_faults({"at_ms": 530, "kind": "crash", "node": "near", "until_ms": 6000})
    assert result.association == {"a": "near", "b": "near"}
    assert [(each.edge, each.rate_after_mbps) for each in result.faults] == [
        ("start", 60),
        ("end", 160),
    ]
    assert [time for time, *_ in fates(kind="beacon", to=None, **{"from": "near"})][-1] == 6000


def test_a_frame_in_the_air_dies_with_its_receiver():
    with_faults({"at_ms": 0.5, "kind": "crash", "node": "b", "until_ms": 0.7}, bare=True)
    assert (0, "near", "b", "dead") in fates(kind="beacon")
    assert not fates(**{"from": "b"})


def test_a_paused_nodes_input_and_timers_wait():
    result = with_faults({"at_ms": 0.5, "kind": "pause", "node": "b", "until_ms": 777})
    assert min(time for time, *_ in fates(**{"from": "b"})) == 777
    assert result.association == {"a": "near", "b": "near"}


def test_a_one_way_partition_hears_but_is_not_heard():
    result = with_faults({"at_ms": 50, "kind": "partition", "nodes": ["near"], "one_way": True})
    late = {(sender, to, fate) for time, sender, to, fate, *_ in fates() if 50 < time < 3000}
    assert {fate for sender, _, fate in late if sender == "near"} == {"partitioned"}
    assert {fate for _, to, fate in late if to == "near"} == {"delivered"}
    assert result.ok
    assert result.association == {"a": "far", "b": None}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("at_ms", [0, 1.5, 3.5, 450])
def test_a_partition_that_never_ends_leaves_each_side_right(algorithm, one_way, at_ms):
    tables = {**generated(4, 9), "radio": {"interference": "none"}}
    cut = {"at_ms": at_ms, "kind": "partition", "nodes": ["f1", "s1", "s2"], "one_way": one_way}
    restart = {"at_ms": 600, "kind": "crash", "node": "f1", "until_ms": 650}
    result = with_faults(cut, restart, tables=tables, algorithm=algorithm)
    assert result.ok
    assert "feasible" in result.checks
    for sc, nfp in result.association.items():
        assert nfp is None or (nfp == "f1") == (sc in ("s1", "s2"))


def test_each_copy_that_a_cut_stops_is_counted_once():
    result = with_faults({"at_ms": 50, "kind": "partition", "nodes": ["near"]})
    assert result.mishaps == {"partitioned": [each[3] for each in fates()].count("partitioned")}


def test_a_medium_fault_can_aim_at_one_node_and_one_kind_of_message():
    fault = {"at_ms": 0, "kind": "medium", "loss": 1, "node": "b", "message": "accept"}
    result = with_faults({**fault, "until_ms": 120})
    assert [each[:2] for each in fates() if each[3] == "lost"] == [(3, "b"), (53, "b"), (103, "b")]
    assert result.ok
    assert (result.messages["accept"], len(fates(kind="accept"))) == (2, 2 + 3)


def test_a_fault_aimed_at_a_kind_that_is_never_sent_is_remarked_on():
    result = with_faults({"at_ms": 0, "kind": "medium", "loss": 1, "message": "acept"})
    assert 'none was sent; did you mean "accept"?' in result.remarks[0]


def test_bare_smbda_breaks_on_one_lost_accept():
    fault = {"at_ms": 0, "kind": "medium", "loss": 1, "node": "b", "message": "accept"}
    result = with_faults({**fault, "until_ms": 120}, bare=True)
    assert "b holds a link to near, which does not hold that link" in [
        v.text for v in result.violations
    ]
    assert (result.status, result.upkeep) == ("quiescent", {})


def test_a_lasting_delay_longer_than_the_usual_lease_still_settles():
    result = with_faults({"at_ms": 0, "kind": "medium", "latency_ms": 1100})
    assert result.ok
    assert result.association == {"a": "near", "b": "near"}


def test_retries_end_with_the_lease():
    with_faults({"at_ms": 2.5, "kind": "crash", "node": "b"})
    requests = [time for time, _, to, *_ in fates(kind="request") if to == "b"]
    assert len(requests) > 20
    assert max(requests) <= 2 + 2000


def test_degrading_sheds_the_worse_cell_in_the_same_step():
    result = with_faults({"at_ms": 77, "kind": "degrade", "node": "near", "bandwidth_mhz": 50})
    books = [line for line in read_log("out", "holds") if line["node"] == "near"][-1]
    assert (books["t_ms"], books["peers"]) == (77, {"a": 40})
    assert result.ok


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_returning_interferer_makes_an_nfp_shed_a_cell(algorithm):
    tables = {
        "nfp": [
            {"id": "own", "x_m": 0, "y_m": 0, "links": 2, "bandwidth_mhz": 60},
            {"id": "loud", "x_m": 600, "y_m": 0, "links": 0},
        ],
        "sc": [{"id": sc, "x_m": 200, "y_m": 0, "rate_mbps": 90} for sc in "ab"],
    }
    crash = {"at_ms": 0, "kind": "crash", "node": "loud", "until_ms": 3000}
    result = with_faults(crash, tables=tables, algorithm=algorithm)
    assert result.ok
    assert [each.rate_after_mbps for each in result.faults] == [180, 90]


@pytest.mark.parametrize("algorithm", PAPERS_ALGORITHMS)
def test_the_radio_follows_a_move(algorithm):
    tables = {
        "nfp": [{"id": nfp, "x_m": x_m, "y_m": 0} for nfp, x_m in (("west", 0), ("east", 2000))],
        "sc": [{"id": "a", "x_m": 0, "y_m": 0, "rate_mbps": 30}],
    }
    move = {"at_ms": 250, "kind": "move", "node": "a", "x_m": 2000, "y_m": 0}
    result = with_faults(move, tables=tables, algorithm=algorithm)
    assert [line["nfp"] for line in read_log("out", "association")] == ["west", None, "east"]
    assert result.ok


def test_an_sc_whose_link_worsens_goes_to_an_nfp_that_it_once_refused():
    """With no interference the other link is as it was, so only a new report can reopen it."""
    tables = {
        "nfp": [{"id": nfp, "x_m": x_m, "y_m": 0} for nfp, x_m in (("west", 0), ("east", 600))],
        "sc": [{"id": "a", "x_m": 0, "y_m": 0, "rate_mbps": 30}],
        "radio": {"interference": "none"},
    }
    move = {"at_ms": 250, "kind": "move", "node": "west", "x_m": -900, "y_m": 0}
    result = with_faults(move, tables=tables)
    assert (result.ok, result.association) == (True, {"a": "east"})
    assert result.faults[0].scs_changed == ["a"]


def test_a_fast_clock_sends_its_keep_alives_early():
    with_faults({"at_ms": 0, "kind": "drift", "node": "b", "drift_ppm": 100_000})
    times = [time for time, *_ in fates(kind="keepalive", **{"from": "b"})]
    assert times[:11:10] == pytest.approx([100 / 1.1, 1000], abs=0.02)


def test_with_the_controller_dead_hbca_cannot_adapt_and_smbda_heals():
    path = TOPOLOGIES / "controller-death.toml"
    hbca, smbda = (nfp_emulate.run(path, algorithm=a, engine="inline") for a in ("hbca", "smbda"))
    assert hbca.ok
    assert hbca.faults[0].scs_changed == []
    assert (hbca.served, smbda.served) == (14, 16)
    assert hbca.checks == ["one-nfp", "links", "bandwidth", "agreement"]
    assert hbca.checks_skipped["fresh-run"] == "the controller is gone"
    assert smbda.ok
    assert "fresh-run" in smbda.checks


def test_the_time_limit_counts_from_the_last_fault():
    late = {"at_ms": 9000, "kind": "crash", "node": "near"}
    assert with_faults(late, tables={**NETWORK, "run": {"time_limit_ms": 4500}}).ok
    hurried = run_inline({**NETWORK, "run": {"time_limit_ms": 1000}, "fault": [late]})
    assert (hurried.status, hurried.ended_ms) == ("timeout", 10_000)

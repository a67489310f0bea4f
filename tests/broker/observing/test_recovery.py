"""A time to recover is given only for a run that recovered, and tables give the worst."""

import re
from pathlib import Path

import pytest

from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.about import about
from support import (
    ALGORITHMS,
    NEAR_AND_FAR,
    cli,
    measured,
    run_inline,
    write_protocol,
    write_topology,
)
from sweeping import read_csv

CRASH = {"at_ms": 1000, "kind": "crash", "node": "near"}
CUT = {"at_ms": 1000, "kind": "partition", "nodes": ["near"]}
NO_CONTROLLER = [{"at_ms": 500, "kind": "crash", "node": "controller"}, {**CRASH, "at_ms": 5000}]


def with_faults(*faults, **options):
    return run_inline({**NEAR_AND_FAR, "fault": list(faults)}, **options)


def sweep(faults, *flags, status=0):
    path = write_topology(**NEAR_AND_FAR, fault=faults)
    done = cli(
        "sweep", path, "--runs", 2, "--out", "out", "--optimum-seconds", 0, *flags, status=status
    )
    return done.stdout, {row["algorithm"]: row for row in read_csv("out/runs.csv")}


def line_of(name, said):
    """In the last table, which is that of the run's end."""
    return next(line for line in said.splitlines()[::-1] if line.split()[:1] == [name])


def test_hbca_without_its_controller_has_no_time_and_its_skipped_checks_show():
    said, rows = sweep(NO_CONTROLLER, "--algorithms", "hbca,smbda")
    times = {name: (row["recovery_ms"], row["worst_recovery_ms"]) for name, row in rows.items()}
    assert times == {"hbca": ("", ""), "smbda": ("2003.0", "2003.0")}
    assert "2 ok, 2 with checks skipped," in line_of("hbca", said)
    assert re.search(r"2 with checks skipped, *\n +2 not recovered", said)  # that column wraps
    said = cli("compare", "topology.toml", "--engine", "inline", "--csv", "table.csv").stdout
    assert "not recovered" in line_of("hbca", said)
    assert "hold; skipped: feasible, fresh-run" in line_of("hbca", said)
    assert line_of("smbda", said).split()[-2:] == ["2,003", "hold"]
    assert read_csv("table.csv")[2]["checks_skipped"] == "feasible fresh-run"
    said = cli("run", "topology.toml", "--algorithm=hbca", "--out=run").stdout
    assert "crash of near at 5,000 ms: not recovered" in said
    assert "all hold" not in said
    assert about(RunLog(Path("run")))["verdict"] == (
        "unknown",
        "2 checks skipped; the others hold",
    )


def test_the_table_shows_the_worst_edge_and_not_the_last():
    mild = {"at_ms": 0, "kind": "medium", "loss": 0.0, "until_ms": 9000}
    said, rows = sweep([CRASH, mild], "--algorithms", "smbda")
    assert (rows["smbda"]["recovery_ms"], rows["smbda"]["worst_recovery_ms"]) == ("0.0", "2003.0")
    assert "2,003 ± 0" in line_of("smbda", said)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_lasting_cut_is_recovered_from_only_by_a_protocol_that_notices_it(algorithm):
    healed, bare = (with_faults(CUT, algorithm=algorithm, bare=bare) for bare in (False, True))
    assert (healed.sum_rate_mbps, healed.faults[0].recovered) == (60, True)
    assert 2000 < healed.worst_recovery_ms < 2400
    assert (bare.sum_rate_mbps, bare.faults[0].recovered, bare.worst_recovery_ms) == (
        0,
        False,
        None,
    )


def test_a_harmless_edge_in_the_midst_of_an_outage_does_not_shorten_it():
    result = with_faults(CRASH, {"at_ms": 2500, "kind": "drift", "node": "far", "drift_ppm": 0})
    assert [(each.recovered, each.recovery_ms) for each in result.faults] == [
        (False, 0),
        (True, 503),
    ]
    assert result.worst_recovery_ms == 2003


def test_a_harmless_edge_just_after_an_outage_does_not_lengthen_it():
    result = with_faults(CRASH, {"at_ms": 3500, "kind": "drift", "node": "far", "drift_ppm": 0})
    assert result.worst_recovery_ms == 2003


def test_an_outage_that_only_the_faults_end_mends_lasts_until_then():
    assert with_faults({**CUT, "until_ms": 7000}, bare=True).worst_recovery_ms == 6000
    controller_returns = [{**NO_CONTROLLER[0], "until_ms": 20_000}, NO_CONTROLLER[1]]
    result = with_faults(*controller_returns, algorithm="hbca")
    assert [each.scs_stranded for each in result.faults] == [[], ["a"], []]
    assert 15_000 < result.worst_recovery_ms < 15_200


@pytest.mark.parametrize(
    "change",
    [
        "def decide(self): pass",
        "def on_lost(self, peer): super().on_lost(peer); self.heard.clear()",
    ],
    ids=["serves nobody", "gives up"],
)
def test_a_protocol_that_passes_its_checks_by_doing_little_has_not_recovered(change):
    mine = write_protocol(f"""
        from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc

        class Drone(Dm2sNfp):
            ends_as = None

        class Cell(Dm2sSc):
            {change}
    """)
    result = with_faults(CRASH, algorithm=mine)
    assert (result.ok, result.sum_rate_mbps, result.worst_recovery_ms) == (True, 0, None)


def test_an_sc_with_nowhere_to_go_is_no_failure_to_recover():
    result = with_faults(CRASH, {**CRASH, "node": "far"}, algorithm="price")
    assert (result.sum_rate_mbps, result.worst_recovery_ms) == (0, 2000)


def test_a_keep_alive_period_that_a_late_fault_stretches_is_remarked_on():
    late = {"at_ms": 60_000, "kind": "medium", "node": "near", "latency_ms": 2000}
    result = with_faults(CRASH, late)
    assert result.faults[0].recovery_ms == 16_603
    assert "the keep-alive period is 800 ms" in result.remarks[0]
    assert "the lasting delay of 2,000 ms in fault 2" in result.remarks[0]
    chosen = with_faults(CRASH, late, overrides={"healing.keepalive_ms": 800})
    assert chosen.remarks == with_faults(CRASH).remarks == []


def test_an_sc_stranded_by_design_does_not_hold_up_recovery_under_churn():
    """With `f` dead, both SCs ask `g`, which has one link. Under (DM)²S the loser never asks `h`.
    The faults come too fast for the network to settle in between."""
    links = [("f", "a", 20, 90, 10), ("g", "a", 10, 90, 10), ("h", "a", 0, 90, 10)]
    tables = measured(dict.fromkeys("fgh", (1, 100)), [*links, ("g", "b", 10, 120, 10)])
    idle = {"kind": "drift", "node": "h", "drift_ppm": 0}
    faults = [{**CRASH, "node": "f", "until_ms": 4000}, {**idle, "at_ms": 2000, "until_ms": 3000}]
    tables |= {"fault": faults, "healing": {"detector": "probing"}}
    result = run_inline(tables, algorithm="dm2s")
    assert [(e.scs_stranded, e.settled, e.recovered) for e in result.faults[:3]] == [
        (["a"], False, True)
    ] * 3
    assert result.worst_recovery_ms < 200


def test_an_sc_that_is_stranded_only_so_far_still_holds_it_up():
    """The harmless edge comes after `a` has given up on `near`, and before it is on `far`."""
    result = with_faults(CRASH, {"at_ms": 3001, "kind": "drift", "node": "far", "drift_ppm": 0})
    assert (result.faults[0].scs_stranded, result.faults[0].recovered) == (["a"], False)
    assert result.worst_recovery_ms == 2003

"""Where anything moves, keep-alives must keep no step with the steps of flight."""

import itertools
import json
import statistics
from collections import Counter
from pathlib import Path

import pytest

from nfp_emulate.launcher.cli.watch import topology_to_watch
from nfp_emulate.launcher.experiments.chaos.search import Search
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from support import NEAR_AND_FAR, cli, generated, read_log, read_result, run_inline, write_topology

HOVERING = {
    **generated(1, 1, 300),
    "mobility": {"model": "hover"},
    "run": {"duration_ms": 30_000},
}


def keepalives_ms(node):
    lines = read_log("out", "message")
    return [
        x["t_ms"] for x in lines if (x["from"], x["kind"], x["to"]) == (node, "keepalive", None)
    ]


@pytest.mark.parametrize("period_ms", [99, 100])
def test_in_flight_one_node_meets_every_phase_of_the_step_and_keeps_its_period(period_ms):
    run_inline(HOVERING, out="out", overrides={"healing.keepalive_ms": period_ms})
    times_ms = keepalives_ms("f1")
    quarters = Counter(t_ms % 100 // 25 for t_ms in times_ms)
    assert min(quarters[n] for n in range(4)) > len(times_ms) / 8
    gaps_ms = [b - a for a, b in itertools.pairwise(times_ms)]
    assert statistics.fmean(gaps_ms) == pytest.approx(period_ms, rel=0.03)
    assert 0.75 * period_ms <= min(gaps_ms) < max(gaps_ms) <= 1.25 * period_ms


def test_nodes_that_start_together_send_their_first_keep_alives_apart():
    run_inline({**HOVERING, **generated(1, 12, 300), "run": {"duration_ms": 100}}, out="out")
    firsts_ms = [keepalives_ms(f"s{n}")[0] for n in range(1, 13)]
    assert min(firsts_ms) < 40 < 60 < max(firsts_ms) <= 100


def test_a_keep_alive_that_is_only_late_by_its_phase_draws_no_probe():
    short = {"healing.detector": "probing", "run.duration_ms": 3000}
    assert "probe" not in run_inline(HOVERING, overrides=short).upkeep


def test_a_run_waits_a_period_longer_for_a_check_of_leases_that_may_come_late():
    fixed, random = (
        run_inline({**NEAR_AND_FAR, "healing": {"random_phase": on}}) for on in (False, True)
    )
    assert random.ended_ms - fixed.ended_ms == pytest.approx(100, abs=1)


@pytest.mark.parametrize(("tables", "phase"), [(NEAR_AND_FAR, False), (HOVERING, True)])
def test_watch_has_a_random_phase_only_if_its_topology_moves(tables, phase):
    assert topology_to_watch(write_topology(**tables), {}).document.healing.random_phase is phase


@pytest.mark.parametrize(("given", "phase"), [({}, True), ({"random_phase": False}, False)])
def test_chaos_flies_with_a_random_phase_unless_the_topology_has_chosen(given, phase):
    topology = check_tables(Path("t.toml"), {**generated(1, 1), "healing": given}, {})
    case = Search(topology, find_protocol("dm2s"), (), flights=True).case(1)
    assert case.document.healing.random_phase is phase


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, False),
        ({"healing.random_phase": False}, True),
        ({"healing.random_phase": False, "medium.access": "csma"}, False),
    ],
)
def test_flight_without_it_gets_a_note(changes, said):
    remarks = check_tables(Path("t.toml"), HOVERING, changes).remarks
    assert any("flatters every protocol" in remark for remark in remarks) == said


def test_a_still_world_keeps_its_beat():
    run_inline(NEAR_AND_FAR, out="out")
    assert keepalives_ms("a")[:3] == [100, 200, 300]


def test_a_folder_from_before_the_random_phase_replays_without_it():
    before = {"healing.random_phase": False, "run.duration_ms": 300}
    run_inline(HOVERING, out="out", overrides=before)
    saved = Path("out", "topology.toml")
    saved.write_text(saved.read_text().replace("random_phase = false\n", ""))
    cli("replay", "out", status=1)
    Path("out", "result.json").write_text(json.dumps({**read_result("out"), "version": "1.1.0"}))
    assert "the same log" in cli("replay", "out").stdout

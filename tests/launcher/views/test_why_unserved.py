"""The pages give the reasons that `explain` gives, though they follow every cell at once."""

from pathlib import Path

import pytest
from drone_chain import CORE, chain, crash

from nfp_emulate.launcher.views.explaining.account import account
from nfp_emulate.launcher.views.explaining.evidence import Evidence, evidence_about
from nfp_emulate.launcher.views.explaining.neighbours import why_unserved
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report import unserved
from nfp_emulate.launcher.views.report.recording import Recording
from nfp_emulate.wire import milliseconds, ticks
from support import generated, measured, run_inline
from towns import street

TROUBLED = {
    **generated(3, 24),
    "medium": {"loss": 0.3, "jitter_ms": 3},
    "fault": [
        {"at_ms": 400, "kind": "crash", "node": "f1", "until_ms": 900},
        {"at_ms": 600, "kind": "crash", "node": "s2"},
        {"at_ms": 700, "kind": "partition", "nodes": ["f2"], "until_ms": 4000},
    ],
}


def rows_of(folder):
    log = RunLog(Path(folder))
    return [*log.nodes], unserved.reason_rows(log, Recording(log).changes, None)


@pytest.mark.parametrize("algorithm", ["smbda", "dm2s", "hbca", "price"])
def test_the_report_s_reasons_are_those_of_explain_at_that_moment(algorithm):
    result = run_inline(TROUBLED, algorithm=algorithm, out="run")
    ids, rows = rows_of("run")
    at_the_end = {ids[sc] for _, tick, sc, _ in rows if tick == ticks(result.ended_ms)}
    assert at_the_end == {sc for sc, nfp in result.association.items() if not nfp} - {"s2"}
    for _, tick, sc, reasons in rows[:: len(rows) // 12]:
        known = evidence_about(RunLog(Path("run")), ids[sc], milliseconds(tick))
        assert reasons == why_unserved(known, ids[sc])
        told = ". ".join(line.plain.strip() for line in account(known)) + "."
        assert "is unserved" in told
        assert all(text in told for nfp, text in reasons if nfp)


def test_with_little_room_it_keeps_the_longest_calm_and_the_end(monkeypatch):
    lone = measured({"f": (1, 100)}, [("f", "a", 11, 90, 60), ("f", "b", 7, 30, 20)])
    result = run_inline(lone | {"fault": [crash("f", 3000)]}, out="run")
    monkeypatch.setattr(unserved, "_MOST_REASONS", 1)
    ids, rows = rows_of("run")
    (start, tick, sc, reasons), *last = rows
    assert (ids[sc], tick - start) == ("b", ticks(500))
    assert reasons == [("f", "links: f has 1 link and none free: it holds a, ranked ahead of b.")]
    assert [row[1] for row in last] == [ticks(result.ended_ms)] * 2


def test_a_cell_that_the_backhaul_leaves_dark_is_told_that_first():
    run_inline(chain(crash(CORE, 3000)), out="run")
    _, rows = rows_of("run")
    assert rows[-1][3][0][1].startswith("It is dark because of the backhaul")


def test_following_every_pair_keeps_few_messages_but_the_last_of_each_kind():
    moves = [
        {"at_ms": 300 * n, "kind": "degrade", "node": "f", "links": n % 2} for n in range(1, 60)
    ]
    run_inline(measured({"f": (1, 100)}, [("f", "a", 11, 90, 60)]) | {"fault": moves}, out="run")
    whole = evidence_about(RunLog(Path("run")), "a").between("f", "a")
    known = Evidence(None)
    known.advance(1e9)
    for line, _ in RunLog(Path("run")).lines():
        known.take(line)
    pruned = known.between("f", "a")
    assert len(pruned.said) <= 24 < len(whole.said)
    for kind in {said.kind for said in whole.said.values()}:
        assert pruned.newest_arrived(kind) == whole.newest_arrived(kind)


def test_a_reason_is_of_its_own_calm_and_not_of_the_event_that_ends_it():
    lone = measured({"f": (1, 100)}, [("f", "a", 11, 90, 60), ("f", "b", 7, 30, 20)])
    run_inline(lone | {"fault": [crash("f", 300)]}, out="run")
    before_the_crash = [row for row in rows_of("run")[1] if row[0] < ticks(300)]
    assert before_the_crash[-1][3][0][1].startswith("links:")


def test_it_counts_lost_keep_alives_where_the_log_has_them():
    deaf = {"kind": "medium", "at_ms": 0, "loss": 1}
    tables = measured({"f": (1, 100)}, [("f", "a", 11, 90, 60)]) | {"fault": [deaf]}
    run_inline(tables | {"run": {"duration_ms": 1000}}, out="run")
    assert evidence_about(RunLog(Path("run")), "a").between("f", "a").frames > 9


def test_it_names_the_building_that_hides_a_drone_which_was_never_heard():
    run_inline(street(radio={"eta_nlos_db": 150}), out="run")
    first, (_, second) = why_unserved(evidence_about(RunLog(Path("run")), "hidden"), "hidden")
    assert first[1].startswith("No NFP has been in reach")
    assert 'the building "hall" is in the way' in second

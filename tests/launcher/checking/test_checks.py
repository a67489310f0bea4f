"""Agents that claim whatever the test tells them to, so that each check is seen to fail."""

import pytest

from nfp_emulate import RunError
from nfp_emulate.broker.observing.ledger import Ledger
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from support import (
    ALGORITHMS,
    NEAR_AND_FAR,
    cli,
    measured,
    read_log,
    run_inline,
    write_protocol,
    write_topology,
)

LIARS = """
    from nfp_emulate.protocol import Link, Nfp, Sc

    class Liar:
        def on_start(self):
            self.claim("at_first")
            self.set_timer("later", 5)

        def on_timer(self, name):
            self.claim("books")

        def claim(self, when):
            claims = self.settings.get(when, {}).get(self.id, {})
            self.associated = {peer: Link("", "", 0, 1, mhz) for peer, mhz in claims.items()}

    class LyingNfp(Liar, Nfp):
        ends_as = "smbda"

    class LyingSc(Liar, Sc):
        pass
"""
NETWORK = measured(
    {"f1": (2, 100), "f2": (1, 100)},
    [
        ("f1", "a", 10, 90, 60),
        ("f1", "b", 10, 60, 50),
        ("f1", "c", 10, 30, 10),
        ("f1", "d", 10, 20, 10),
        ("f2", "a", 10, 40, 10),
        ("f2", "b", 10, 50, 10),
        ("f2", "c", -7, 80, 10),
    ],
)


def agreed(*pairs):
    books = {}
    for nfp, sc, mhz in pairs:
        books.setdefault(nfp, {})[sc] = mhz
        books.setdefault(sc, {})[nfp] = mhz
    return books


RIGHT = agreed(("f1", "a", 60), ("f1", "c", 10), ("f2", "b", 10))


LOUDEST_IS_FULL = [("f", "a", 10, 90, 9), ("f", "b", 10, 60, 9), ("g", "b", 5, 60, 9)]


def cut_off(node):
    return {"at_ms": 50, "kind": "partition", "nodes": [node]}


def verdict(books, faults=(), out=None, **more):
    tables = {**NETWORK, "protocol": {"books": books, **more}, "fault": list(faults)}
    return run_inline(tables, algorithm=write_protocol(LIARS), out=out)


def test_the_right_association_passes():
    result = verdict(RIGHT)
    assert (result.violations, result.sum_rate_mbps) == ([], 170)


@pytest.mark.parametrize(
    ("books", "check", "words"),
    [
        (agreed(("f1", "a", 60), ("f2", "a", 10)), "one-nfp", "a uses 2 NFPs"),
        (agreed(("f2", "a", 10), ("f2", "b", 10)), "links", "f2 holds 2 SCs"),
        (agreed(("f1", "a", 60), ("f1", "b", 50)), "bandwidth", "f1 has given out 110 MHz"),
        (agreed(("f1", "a", 1), ("f1", "b", 1)), "feasible", "need 2 links and 110 MHz"),
        (agreed(("f2", "c", 10)), "feasible", "c is on f2 at -7.00 dB"),
        (agreed(("f2", "d", 10)), "feasible", "out of reach"),
        ({"f1": {"a": 60}}, "agreement", "f1 holds a link to a, which does not hold"),
        ({"a": {"f1": 60}}, "agreement", "a holds a link to f1, which does not hold"),
        (agreed(("f1", "f2", 1)), "agreement", "only an NFP and an SC"),
        ({"f1": {"nobody": 1}}, "agreement", "f1 holds a link to nobody"),
        (agreed(("f1", "b", 50), ("f2", "a", 10)), "stable", "f1 and a both prefer"),
        (agreed(("f1", "a", 60), ("f2", "b", 10)), "fresh-run", "c is unserved"),
    ],
)
def test_each_kind_of_wrong_association_is_caught(books, check, words):
    result = verdict(books)
    assert not result.ok
    assert any(v.check == check and words in v.text for v in result.violations), result.violations


def test_only_links_that_work_are_counted():
    result = verdict({**agreed(("f2", "c", 10), ("f1", "d", 10)), "a": {"f1": 60}})
    assert result.association == {"a": None, "b": None, "c": None, "d": "f1"}
    assert result.sum_rate_mbps == 20


def test_an_overfull_nfp_is_credited_only_with_what_it_can_carry():
    result = verdict(agreed(("f1", "a", 1), ("f1", "b", 1)), out="out")
    assert (result.association["a"], result.association["b"]) == ("f1", None)
    assert result.sum_rate_mbps == read_log("out", "association")[-1]["sum_rate_mbps"] == 90


def test_a_breach_that_is_mended_later_is_still_caught():
    result = verdict(RIGHT, at_first={"f2": {"a": 10, "b": 10}})
    assert [(v.check, v.at_ms) for v in result.violations] == [("links", 0)]


def test_an_nfp_that_ignores_a_smaller_capacity_is_caught_in_that_step():
    result = verdict(RIGHT, [{"at_ms": 50, "kind": "degrade", "node": "f1", "links": 1}])
    assert ("links", 50) in [(v.check, v.at_ms) for v in result.violations]


def test_only_a_protocol_that_claims_to_be_maximal_fails_on_spare_room():
    books = agreed(("f1", "a", 60))  # b is too wide for f1 and fits f2; c and d fit f1
    assert verdict(books).unserved_with_room == ["b", "c", "d"]
    assert "maximal" not in verdict(books).checks
    claimant = write_protocol(LIARS.replace('ends_as = "smbda"', "maximal = True"))
    result = run_inline({**NETWORK, "protocol": {"books": books}}, algorithm=claimant)
    found = {(v.check, *v.nodes) for v in result.violations}
    assert found == {("maximal", "f2", "b"), ("maximal", "f1", "c"), ("maximal", "f1", "d")}
    assert run_inline({**NETWORK, "protocol": {"books": RIGHT}}, algorithm=claimant).ok


def test_an_sc_under_the_minimum_or_too_wide_has_no_claim_to_spare_room():
    result = verdict(agreed(("f1", "a", 60), ("f1", "d", 10)), [cut_off("b")])
    assert result.unserved_with_room == []  # c hears f2, which is empty, at only -7 dB


def test_the_summary_counts_the_scs_left_beside_spare_room():
    path = write_topology(**measured({"f": (1, 9), "g": (1, 9)}, LOUDEST_IS_FULL))
    said = cli("run", path, "--algorithm", "dm2s", "--engine", "inline").stdout
    assert "1 of 2 SCs; 1 more would each fit an NFP's spare room" in said


def timeline():
    return [(line["t_ms"], line["sum_rate_mbps"]) for line in read_log("out", "association")]


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("node", ["a", "f1"])
def test_the_timeline_counts_no_link_across_a_cut(node, one_way):
    cut = {**cut_off(node), "one_way": one_way, "until_ms": 80}
    verdict(agreed(("f1", "a", 60)), [cut], out="out")
    assert timeline() == [(5, 90), (50, 0), (80, 90)]


@pytest.mark.parametrize("key", ["loss", "corrupt"])
def test_the_timeline_counts_no_link_on_which_no_frame_survives(key):
    fault = {"at_ms": 50, "kind": "medium", "node": "a", key: 1, "until_ms": 80}
    verdict(agreed(("f1", "a", 60)), [fault], out="out")
    assert timeline() == [(5, 90), (50, 0), (80, 90)]


def test_the_timeline_counts_no_link_under_the_minimum_sinr():
    verdict(agreed(("f2", "c", 10), ("f1", "d", 10)), out="out")
    assert timeline() == [(5, 20)]


def test_a_link_right_at_the_minimum_sinr_works():
    tables = {**measured({"f": (1, 9)}, [("f", "s", -5, 30, 9)]), "radio": {"sinr_min_db": -5}}
    for algorithm in ALGORITHMS:
        result = run_inline(tables, algorithm=algorithm, optimum_seconds=9)
        assert (result.ok, result.sum_rate_mbps, result.optimum.sum_rate_mbps) == (True, 30, 30)


def test_a_change_of_books_is_a_change_though_no_link_works():
    assert verdict({"f1": {"a": 60}}).converged_ms == 5
    assert verdict({}).converged_ms == 0


def test_a_timeline_that_differs_from_the_verdict_fails_the_run(monkeypatch):
    monkeypatch.setattr(Ledger, "review_all", lambda *_: None)
    with pytest.raises(RunError, match="the timeline ends at 170 Mbps, and the checker finds 80"):
        verdict(RIGHT, [cut_off("a")])


def test_a_link_to_the_dead_is_caught():
    result = verdict(RIGHT, [{"at_ms": 50, "kind": "crash", "node": "f2"}])
    assert "b holds a link to f2, which is dead" in [v.text for v in result.violations]
    assert result.association["b"] is None


def test_a_breach_is_logged_once_and_names_its_node_and_its_figures():
    first, then = {"f2": {"a": 70, "b": 70}, "a": {"f1": 1, "f2": 1}}, {"f2": {"a": 80, "b": 80}}
    result = verdict(then, at_first=first, out="out")
    logged = [(v["t_ms"], v["check"], v["node"], v["text"]) for v in read_log("out", "violation")]
    assert logged == [
        (0, "links", "f2", "f2 holds 2 SCs, and has links for 1"),
        (0, "bandwidth", "f2", "f2 has given out 140 MHz of its 100"),
        (0, "one-nfp", "a", "a uses 2 NFPs: f1, f2"),
    ]
    assert [(v.at_ms, v.check, *v.nodes, v.text) for v in result.violations[:3]] == logged


@pytest.mark.parametrize(
    ("books", "check", "nodes", "text"),
    [
        (agreed(("f2", "d", 1)), "feasible", "f2 d", "d is on f2, which is out of reach"),
        (agreed(("f2", "c", 1)), "feasible", "f2 c", "c is on f2 at -7.00 dB, under -5 dB"),
        (agreed(("f1", "a", 1), ("f1", "b", 1)), "feasible", "f1", "need 2 links and 110 MHz"),
        (
            {"f1": {"a": 1}},
            "agreement",
            "f1 a",
            "f1 holds a link to a, which does not hold that link",
        ),
        (agreed(("a", "b", 1)), "agreement", "a b", ", and only an NFP and an SC can share one"),
        ({}, "stable", "f1 a", "f1 and a both prefer each other to what they hold"),
        ({}, "fresh-run", "a", "a is unserved, and a fresh run on the survivors leaves it on f1"),
    ],
)
def test_a_violation_at_the_end_names_its_nodes(books, check, nodes, text):
    first = next(v for v in verdict(books).violations if v.check == check)
    assert (first.nodes, first.at_ms) == (nodes.split(), None)
    assert first.text.endswith(text)


def test_the_final_checks_of_a_run_that_did_not_settle_are_skipped_with_the_reason():
    result = run_inline({**NETWORK, "run": {"time_limit_ms": 2}})
    assert result.checks == ["one-nfp", "links", "bandwidth"]
    final = ("agreement", "feasible", "stable", "fresh-run")
    assert result.checks_skipped == dict.fromkeys(final, "the run did not settle")
    assert result.unserved_with_room is None


def test_books_and_links_are_logged_only_when_they_change_and_the_dead_keep_none():
    faults = [
        {"at_ms": 20, "kind": "degrade", "node": "f1", "links": 5},
        {"at_ms": 30, "kind": "crash", "node": "a"},
    ]
    verdict(agreed(("f1", "a", 60)), faults, out="out")
    held = [(line["t_ms"], line["node"], line["peers"]) for line in read_log("out", "holds")]
    assert held == [(5, "f1", {"a": 60}), (5, "a", {"f1": 60})]
    links = [(k["t_ms"], k["sc"], k["nfp"], k["rate_mbps"]) for k in read_log("out", "association")]
    assert links == [(5, "a", "f1", 90), (30, "a", None, 0)]


def test_a_link_that_frees_room_on_an_overfull_nfp_lets_the_next_one_work():
    verdict(agreed(("f1", "a", 1), ("f1", "b", 1)), [cut_off("a")], out="out")
    assert timeline() == [(5, 90), (50, 0), (50, 60)]


def test_the_live_view_is_told_of_each_change_of_nfp():
    events = []
    cut = {"at_ms": 50, "kind": "partition", "nodes": ["near"]}
    topology = load_topology(write_topology(**NEAR_AND_FAR, fault=[cut]))
    options = Options("inline", 0, on_progress=lambda progress: events.extend(progress.new_events))
    execute(topology, find_protocol("smbda"), options)
    assert [event for event in events if "gave up" not in event] == [
        "4 ms  a is on near",
        "50 ms  partition of near",
        "50 ms  a lost near",
        "2,103 ms  a is on far",
    ]

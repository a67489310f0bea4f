"""What `watch` makes of a run's lines, checked against the log itself and with no browser."""

import shutil
from pathlib import Path

from drone_chain import chain, crash

from nfp_emulate.broker.scenario import Timing
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report import rows
from nfp_emulate.launcher.views.report.silences import Silences
from nfp_emulate.launcher.views.watch.present import CHART_SPAN, Present
from nfp_emulate.log import Copy, MessageLine
from nfp_emulate.wire import ticks
from support import measured, read_log, run_inline

PROBING, LEASE = Timing(100, 20, probes=32, probe_ms=4), Timing(100, 3)
# Cell a is on f, and b only hears f. Cell b is on g.
LINKS = [("f", "a", 9, 30, 20), ("f", "b", 11, 90, 600), ("g", "b", 7, 30, 20)]


def run(*faults, timing=PROBING, **tables):
    healing = {"detector": "probing"} if timing.probes else {"lease_periods": 3}
    network = measured({"f": (2, 100), "g": (1, 100)}, LINKS)
    shutil.rmtree("run", ignore_errors=True)
    run_inline({**network, "healing": healing, "fault": list(faults), **tables}, out="run")


def shown_at(t_ms, chosen=None, timing=PROBING, span=CHART_SPAN):
    """As under `watch`, the lines run a little ahead of the moment that is shown."""
    present = Present(timing)
    for line, _ in RunLog(Path("run")).lines():
        if line.t_ms < t_ms + 1:
            present.take(line)
            present.pass_time(ticks(min(line.t_ms, t_ms)))
    present.pass_time(ticks(t_ms))
    return present.tables(ticks(t_ms), span, chosen and present.ids[chosen])


def marks(tables):
    """By neighbour: when it heard, missed, probed and gave up, in ms."""
    shown = tables["detection"]["rows"]
    return {node: [[tick / 1000 for tick in each] for each in lists] for node, *lists in shown}


def rows_of(tables, event):
    ids, found = tables["ids"], (row for row in tables["changes"] if row[1] == event)
    return [(tick / 1000, ids[node], ids[peer], *rest) for tick, _, node, peer, *rest in found]


def test_a_death_is_noticed_step_by_step_and_never_before_it_was():
    run({"kind": "crash", "node": "f", "at_ms": 450, "until_ms": 4000})
    sent = [m for m in read_log("run", "message") if m["from"] == "a" and "probe" in m["body"]]
    probes, gave_up = [m["t_ms"] for m in sent], read_log("run", "peer")[0]["t_ms"]
    assert (len(probes), probes[0], gave_up) == (32, 505, 633)

    before = shown_at(499)
    assert (marks(before)["a"], rows_of(before, "probe")) == ([[301, 401], [], [], []], [])
    during = shown_at(520.5)
    assert marks(during)["a"] == [[301, 401], [500], probes[:4], []]
    assert rows_of(during, "probe") == [(505, "a", "f"), (505, "b", "f")]
    assert not rows_of(during, "peer")
    assert during["lastSecond"]["lost"] == 0  # a probe for a dead node never had a chance
    after = shown_at(3900)  # the diagram stays on the fault
    assert marks(after)["a"] == [[301, 401], [500, 600], probes, [gave_up]]
    assert rows_of(after, "probe") == rows_of(during, "probe")
    assert rows_of(after, "peer")[0] == (gave_up, "a", "f", False, False, ticks(gave_up - 401), 32)
    assert shown_at(4200)["detection"]["fault"] is None


def test_a_node_that_dies_while_it_probes_stops_and_has_no_row_even_once_it_is_back():
    brief = {"kind": "crash", "node": "a", "at_ms": 520, "until_ms": 540}
    run({"kind": "crash", "node": "f", "at_ms": 450}, brief)
    assert rows_of(shown_at(530), "probe") == [(505, "b", "f")]
    run({**brief, "at_ms": 420, "until_ms": 440}, {"kind": "crash", "node": "f", "at_ms": 450})
    assert list(marks(shown_at(700))) == ["b"]


def test_the_diagram_grows_to_hold_a_neighbour_that_is_slow_to_give_up():
    run({"kind": "crash", "node": "f", "at_ms": 402}, timing=LEASE)
    assert marks(shown_at(1000, timing=PROBING._replace(probes=1)))["a"][-1] == [800]


def test_a_probe_is_unanswered_until_the_answer_has_arrived():
    silences = Silences()

    def send(t_ms, sender, to, **body):
        copies = [Copy(to, "delivered", 3)]
        silences.take(MessageLine(t_ms, sender, to, "keepalive", 0, body, copies))

    for period in range(1, 41):
        send(100 * period, "f", "a")
        send(100 * period + 50, "a", "f", probe=True)
        send(100 * period + 53, "f", "a")
        first = ticks(100 * period + 50)
        assert list(silences.unanswered(first + ticks(5))) == [(("a", "f"), first)]
        assert not list(silences.unanswered(first + ticks(6)))


def test_a_field_that_shares_a_nodes_name_does_not_name_it():
    ids = rows.Places({"f": 0, "scs": 1, "a": 2, "b": 3})
    message = MessageLine(0, "f", None, "forward", 1, {"scs": {"a": [1, "b", "c"]}}, [])
    assert rows.message_row(message, ids)[-1] == (2, 3)


def test_a_cut_is_shown_from_its_other_side_and_linked_neighbours_come_first():
    cut = {"kind": "partition", "nodes": ["a", "f"], "at_ms": 450, "until_ms": 1000}
    run(cut, {"kind": "pause", "node": "b", "at_ms": 1550, "until_ms": 2500}, timing=LEASE)
    tables = shown_at(950, timing=LEASE)
    assert tables["detection"]["subject"] == "f"
    assert marks(tables) == {"b": [[301, 401], [500, 600, 700, 800], [], [800]]}
    assert list(marks(shown_at(2000, timing=LEASE))) == ["g", "f"]


def test_those_who_gave_up_long_ago_are_not_said_to_have_noticed_nothing():
    pause = {"kind": "pause", "node": "f", "at_ms": 450, "until_ms": 2000}
    run(pause, {"kind": "crash", "node": "f", "at_ms": 1500})
    assert marks(shown_at(1600)) == {}


def test_loss_shows_on_a_settled_network():
    run({"kind": "medium", "at_ms": 450, "until_ms": 2000, "loss": 0.3, "duplicate": 0.2})
    sent = [m for m in read_log("run", "message") if 850 < m["t_ms"] < 1851]
    copies = [(m["t_ms"], m["from"], to, fate) for m in sent for to, fate, *_ in m["fates"]]
    lost = [copy[:3] for copy in copies if copy[3] == "lost"]
    tables = shown_at(1850)
    assert tables["lastSecond"] == {
        "arrived": sum(copy[3] == "delivered" for copy in copies),
        "lost": len(lost),
        "probes": sum("probe" in m["body"] for m in sent),
    }
    assert not rows_of(tables, "probe")  # they were all answered
    assert any(missed for _, missed, _, _ in marks(tables).values())

    def crosses(tables):
        return [(tables["ids"][a], tables["ids"][b]) for a, b, _ in tables["lost"]]

    lately = [(sender, to) for t_ms, sender, to in lost if t_ms > 1450]
    on_links = [pair for pair in lately if set(pair) != {"f", "b"}]
    assert crosses(tables) == on_links != lately
    assert crosses(shown_at(1850, "b")) == [pair for pair in lately if pair[1] == "b"]
    assert tables["marks"][0][2]["text"] == "medium changes (30% of frames lost, 20% doubled)"
    assert not shown_at(1850, span=ticks(1000))["marks"]


def test_a_controller_knows_the_latest_that_it_was_told_however_long_ago(monkeypatch):
    monkeypatch.setattr("nfp_emulate.launcher.views.watch.present._MESSAGES_A_NODE", 1)
    run({"kind": "crash", "node": "a", "at_ms": 450}, algorithm="hbca")

    def told_at(t_ms):
        tables = shown_at(t_ms, "controller")
        ids, shared, (_, senders, *_, named) = (tables[k] for k in ("ids", "shared", "messages"))
        assert tables["allSince"]
        pairs = zip(senders, named, strict=True)
        told = {(ids[sender], ids[node]) for sender, each in pairs for node in shared[each]}
        return {pair for pair in told if pair[0] != "controller"}

    assert told_at(400) == {("f", "a"), ("f", "b"), ("g", "b")}
    assert told_at(900) == {("f", "b"), ("g", "b")}


def test_changes_of_load_are_kept_but_crowd_no_event_out():
    changes = [
        {"kind": "demand", "node": "a", "at_ms": 3000 + 10 * n, "rate_mbps": 21 + n % 2}
        for n in range(80)
    ]
    run_inline(chain(crash("far", until_ms=2000), *changes), out="run")
    tables = shown_at(9000)
    far, c = (tables["ids"].index(node) for node in ("far", "c"))
    assert len([row for row in tables["changes"] if row[1:3] == ["route", far]]) == 3
    assert [row[3:] for row in tables["changes"] if row[1:3] == ["share", c]] == [[90, 48]]
    assert [row[-2:] for row in tables["changes"] if row[1:3] == ["uplink", far]] == [[90, 48]]


def test_giving_up_on_a_living_neighbour_says_that_it_went_out_of_reach():
    far_off = {"kind": "move", "node": "c", "at_ms": 1000, "x_m": 9e6, "y_m": 0}
    run_inline(chain(far_off, crash("a", 1000)), out="run")
    why = {(row[1], row[2]): row[4] for row in rows_of(shown_at(1400), "peer")}
    assert (why["far", "c"], why["c", "far"], why["near", "a"]) == (True, True, False)

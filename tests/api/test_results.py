"""A result's tables, and how results and topologies show themselves."""

import base64
import copy
import html
import io
import json
import pickle
import re
import tempfile
from collections import Counter
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

import nfp_emulate
from near_ties import brute_force
from nfp_emulate.link import Capacity, Link
from support import generated, measured, read_log, run_inline

QUICK = {"engine": "inline", "optimum_seconds": 0}
NAMES = ("links", "nodes", "faults", "timeline", "messages")
EVENTFUL = {
    **generated(3, 8),
    "medium": {"loss": 0.1},
    "fault": [
        {"at_ms": 50, "kind": "move", "node": "f1", "x_m": 700, "y_m": 650},
        {"at_ms": 90, "kind": "crash", "node": "f2"},
    ],
}


def test_the_tables_agree_with_the_result_and_the_log():
    result = nfp_emulate.run(EVENTFUL, out="out", **QUICK)
    links, nodes, faults, timeline, messages = tables = [result.table(name) for name in NAMES]
    for rows in tables:
        assert json.loads(json.dumps(rows)) == rows
        assert len({tuple(row) for row in rows}) == 1
    assert {r["sc"]: r["nfp"] for r in links} == {s: f for s, f in result.association.items() if f}
    assert sum(row["rate_mbps"] for row in links) == result.sum_rate_mbps > 0
    truth = {line["nfp"]: line["links"] for line in read_log("out", "radio")}
    assert [list(row.values())[2:] for row in links] == [truth[r["nfp"]][r["sc"]] for r in links]
    by_id = {row["id"]: row for row in nodes}
    assert [by_id["f1"][key] for key in ("x_m", "y_m", "height_m")] == [700, 650, 300]
    assert [node for node, row in by_id.items() if not row["alive"]] == ["f2"]
    assert [(row["kind"], row["at_ms"]) for row in faults] == [("move", 50), ("crash", 90)]
    assert timeline[-1]["served"] == result.served
    assert timeline[-1]["sum_rate_mbps"] == result.sum_rate_mbps
    assert Counter(row["kind"] for row in messages if not row["upkeep"]) == result.messages
    assert sum(row["upkeep"] for row in messages) == sum(result.upkeep.values())
    assert sum(f == "lost" for row in messages for _, f in row["fates"]) == result.mishaps["lost"]


def test_a_result_is_the_same_with_no_folder_from_a_folder_and_after_pickling(monkeypatch):
    Path("tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("tmp").resolve()))
    kept = nfp_emulate.run(EVENTFUL, out="out", **QUICK)
    loose = nfp_emulate.run(EVENTFUL, **QUICK)
    opened = nfp_emulate.open_run("out")
    assert opened.to_json() == Path("out/result.json").read_text()
    monkeypatch.chdir("tmp")
    for other in (loose, opened, pickle.loads(pickle.dumps(loose)), copy.copy(loose)):
        assert other == kept
        assert [other.table(name) for name in NAMES] == [kept.table(name) for name in NAMES]
    assert list(Path().iterdir()) == []


def test_a_table_is_never_another_runs_or_a_part_of_one():
    first = nfp_emulate.run(EVENTFUL, out="out", **QUICK)
    second = nfp_emulate.run(EVENTFUL, out="out", force=True, algorithm="dm2s", **QUICK)
    with pytest.raises(nfp_emulate.InputError, match="now holds another run"):
        first.table("links")
    assert "now holds another run" in first._repr_html_()
    with pytest.raises(nfp_emulate.InputError, match='did you mean "links"'):
        second.table("link")
    log, whole = Path("out/messages.jsonl"), second.table("timeline")
    lines = log.read_text().splitlines(keepends=True)
    log.write_text(
        "".join([*lines[:30], '{"t_ms":1,"event":"from-a-later-release"}\n', *lines[30:]])
    )
    assert second.table("timeline") == whole
    log.write_text("".join(lines[:30]))
    with pytest.raises(nfp_emulate.InputError, match="cut off"):
        second.table("timeline")
    header, *rows = Path("out/association.csv").read_text().splitlines(keepends=True)
    Path("out/association.csv").write_text("".join([header, *reversed(rows)]))
    with pytest.raises(nfp_emulate.InputError, match="has been changed"):
        second.table("links")


def colours_in(card):
    png = base64.b64decode(re.search(r'base64,([^"]*)"', card)[1])
    pixels = (matplotlib.image.imread(io.BytesIO(png))[..., :3] * 255).round().astype(int)
    return {f"#{value:06X}" for value in np.unique(pixels @ [65536, 256, 1])}


def test_a_map_shows_what_there_is():
    nfp, served, dead = "#0072B2", "#009E73", "#D55E00"
    assert colours_in(nfp_emulate.load(EVENTFUL)._repr_html_()) & {nfp, served, dead} == {
        nfp,
        served,
    }
    result = nfp_emulate.run(EVENTFUL, **QUICK)
    card = result._repr_html_()
    assert colours_in(card) >= {nfp, served, dead}
    assert f"{result.served} of 8 SCs" in card


def test_users_text_stays_text():
    evil = "=<img src=x onerror=alert(1)>$\\frac$"
    tables = measured({evil: (1, 100)}, [(evil, f"-{evil}", 10, 90, 40)])
    tables |= {"name": evil, "fault": [{"at_ms": 9, "kind": "degrade", "node": evil, "links": 2}]}
    topology = nfp_emulate.load(tables)
    result = nfp_emulate.run(topology, **QUICK)
    assert [(row["nfp"], row["sc"]) for row in result.table("links")] == [(evil, f"-{evil}")]
    for card in (topology._repr_html_(), result._repr_html_()):
        assert html.escape(evil) in card
        assert "<img src=x" not in card
    assert re.fullmatch(r"<iframe [^<>]*></iframe>", result.report()._repr_html_())


def test_pairs_and_optimum_pose_and_solve_the_problem_that_the_run_ended_with():
    faults = [
        {"kind": "crash", "node": "f1", "at_ms": 10},
        {"kind": "crash", "node": "s1", "at_ms": 10},
        {"kind": "degrade", "node": "f2", "links": 1, "at_ms": 20},
        {"kind": "partition", "nodes": ["s2"], "at_ms": 30},
        {"kind": "partition", "nodes": ["s3"], "at_ms": 30, "until_ms": 40},
    ]
    tables = {**generated(4, 7, 900, links=2), "radio": {"channels": 2}, "fault": faults}
    result = run_inline(tables, algorithm="dm2s", optimum_seconds=30)
    pairs, optimum = result.table("pairs"), result.table("optimum")
    assert not {"f1", "s1"} & {pair[end] for pair in pairs for end in ("nfp", "sc")}
    assert {pair["eligible"] for pair in pairs if pair["sc"] == "s2"} == {False}
    assert True in {pair["eligible"] for pair in pairs if pair["sc"] == "s3"}
    assert any(pair["sinr_db"] < -5 and not pair["eligible"] for pair in pairs)
    links = [Link(*(p[key] for key in Link._fields)) for p in pairs if p["eligible"]]
    capacities = {p["nfp"]: Capacity(p["nfp_links"], p["nfp_bandwidth_mhz"]) for p in pairs}
    assert capacities["f2"].links == 1
    best_mbps = sum(row["rate_mbps"] for row in optimum)
    assert brute_force(links, capacities) == best_mbps == result.optimum.sum_rate_mbps
    assert best_mbps > result.sum_rate_mbps
    assert {Link(**row) for row in optimum} <= set(links)

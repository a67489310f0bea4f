"""The backhaul in tables, summaries, files and `log`."""

import csv
import json
from pathlib import Path

import pytest
from drone_chain import CORE, chain, crash

import nfp_emulate
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.views.comparison import comparison_csv
from nfp_emulate.launcher.views.labels import key_in_words, values_in_words
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.summary import summary
from support import NEAR_AND_FAR, cli, read_log, run_inline, write_topology


def test_the_table_has_each_working_uplink():
    columns = ["nfp", "to", "gateway", "hops", "offered_mbps", "carried_mbps"]
    rows = run_inline(chain()).table("backhaul")
    assert [list(row) for row in rows] == [columns] * 3
    assert [tuple(row.values()) for row in rows] == [
        ("near", CORE, CORE, 1, 140, 100),
        ("mid", "near", CORE, 2, 120, 80),
        ("far", "mid", CORE, 3, 90, 50),
    ]


def test_a_run_with_no_gateway_shows_nothing_of_a_backhaul():
    result = run_inline(NEAR_AND_FAR)
    assert result.table("backhaul") == []
    assert "capacity_mbps" not in result.table("nodes")[0]
    assert "backhaul" not in summary(result, None).plain
    assert "gateway" not in summary(result, None).plain


def test_the_other_tables_count_only_what_can_arrive():
    result = run_inline(chain(crash("mid"), capacity_mbps=15))
    assert sum(row["rate_mbps"] for row in result.table("links")) == 15
    assert {row["nfp"] for row in result.table("optimum")} == {"near"}
    assert {row["nfp"]: row["nfp_links"] for row in result.table("pairs")} == {"near": 2, "far": 0}
    assert {row["id"]: row["capacity_mbps"] for row in result.table("nodes")}[CORE] == 15


def test_the_optimum_s_links_are_those_by_which_the_most_arrives():
    """Cell a alone on far asks the most, 150 against 140, but only 100 of that would arrive."""
    pairs = [("near", "a", 50), ("far", "a", 150), ("far", "b", 90)]
    links = [{"nfp": nfp, "sc": sc, "sinr_db": 9, "rate_mbps": mbps} for nfp, sc, mbps in pairs]
    tables = chain(link=links)
    tables["nfp"][2]["links"] = 1
    tables["gateway"].append({"id": "east", "x_m": 2400, "y_m": 0, "height_m": 100})
    del tables["nfp"][1]
    chosen = {row["sc"]: row["nfp"] for row in run_inline(tables).table("optimum")}
    assert chosen == {"a": "near", "b": "far"}


def test_the_summary_and_the_cards():
    result = run_inline(
        chain({"kind": "partition", "nodes": ["far"], "at_ms": 500}, capacity_mbps=40)
    )
    text = summary(result, None).plain
    assert "2 of 3 NFPs with a route; 40 of 50 Mbps arrive" in text
    assert f"the fullest link, near to {CORE}, carries 40 Mbps of 50 offered" in text
    assert "3 NFPs, 3 SCs, 1 gateway, no controller" in text
    assert CORE not in result._repr_html_()
    assert "3 NFPs, 3 SCs, 1 gateway" in nfp_emulate.load(chain())._repr_html_()


def test_validate_counts_the_gateways_and_the_drones_that_can_reach_one():
    tables = chain()
    tables["nfp"][2]["x_m"] = 2000
    text = cli("validate", write_topology(**tables)).stdout
    assert "3 NFPs, 3 SCs, 1 gateway, 0 faults" in text
    assert "2 of 3 NFPs with a path to a gateway at the start" in text
    assert json.loads(cli("validate", "topology.toml", "--json").stdout)["gateways"] == 1


def test_the_geojson_has_gateways_and_uplinks():
    run_inline(chain(origin=[50, 1]), out="run")
    features = json.loads(Path("run/association.geojson").read_text())["features"]
    [gateway] = [each for each in features if each["properties"]["role"] == "gateway"]
    assert (gateway["properties"]["nfps"], gateway["properties"]["rate_mbps"]) == (3, 100)
    uplinks = [each for each in features if each["properties"]["role"] == "uplink"]
    assert [each["properties"]["carried_mbps"] for each in uplinks] == [100, 80, 50]
    assert uplinks[0]["geometry"]["coordinates"][1] == gateway["geometry"]["coordinates"]


def test_sweeps_and_comparisons_give_the_access_rate():
    [row] = csv.DictReader(comparison_csv([run_inline(chain())]).splitlines())
    assert list(row.items())[-1] == ("access_rate_mbps", "140.0")
    vary = f"gateway.{CORE}.capacity_mbps=60"
    cli("sweep", "topology.toml", "--vary", vary, "--runs=1", "--algorithms=smbda", "--out=sweep")
    [row] = csv.DictReader(Path("sweep/runs.csv").read_text().splitlines())
    assert (row["sum_rate_mbps"], row["access_rate_mbps"]) == ("60.0", "140.0")


def test_the_labels_of_a_sweep():
    assert key_in_words("backhaul.rate_mbps", []) == "Rate of a backhaul link (Mbps)"
    assert key_in_words("backhaul.range_m", []) == "Range of a backhaul link (m)"
    assert key_in_words("gateway.Hub.capacity_mbps", []) == "Capacity of gateway Hub (Mbps)"
    assert values_in_words("backhaul.routing", ["fewest-hops"]) == {"fewest-hops": "fewest hops"}


def test_a_gateway_s_log_has_the_routes_that_leave_it():
    run_inline(chain(crash("mid")), out="run")
    text = cli("log", "run", "--node", CORE, "--kind", "backhaul", "--from-ms", 1000).stdout
    assert "far has no working uplink" in text


@pytest.mark.parametrize(
    ("event", "change"),
    [
        ("backhaul", {"to": "a"}),
        ("backhaul", {"to": ""}),
        ("backhaul", {"nfp": CORE}),
        ("backhaul", {"gateway": "mid"}),
        ("uplink", {"serves": ["nobody"]}),
        ("start", {"backhaul_rate_mbps": None}),
    ],
)
def test_a_damaged_backhaul_is_refused(event, change):
    run_inline(chain(), out="run")
    lines = read_log("run")
    next(line for line in lines if line["event"] == event).update(change)
    Path("run/messages.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    with pytest.raises(InputError, match="damaged"):
        list(RunLog(Path("run")).lines())


def test_a_path_may_span_the_whole_range_but_no_partition():
    cut = {"kind": "partition", "nodes": ["far", "c"], "at_ms": 500}
    rows = run_inline(chain(cut, backhaul={"range_m": 600})).table("pairs")
    assert {row["nfp"]: row["nfp_links"] for row in rows} == {"near": 2, "mid": 2, "far": 0}

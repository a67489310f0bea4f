"""What `explain` says of the backhaul."""

import math
from pathlib import Path

import pytest
from drone_chain import CORE, chain, crash

from nfp_emulate.launcher.views.explaining.account import account
from nfp_emulate.launcher.views.explaining.evidence import evidence_about
from nfp_emulate.launcher.views.records.reader import RunLog
from support import run_inline


def explained(node, at_ms=math.inf):
    """Without its history."""
    lines = account(evidence_about(RunLog(Path("run")), node, at_ms))
    return "\n".join(line.plain for line in lines).partition("\nHistory")[0]


def test_a_short_cell_is_told_the_full_link_and_one_served_in_full_is_not():
    run_inline(chain(), out="run")
    assert f"50 of its 90 Mbps arrive, as the link near → {CORE} is full" in explained("c")
    assert f"route: c → far → mid → near → {CORE}" in explained("c")
    assert "because of the backhaul" not in explained("b")


def test_a_full_gateway_is_named_and_not_a_link_that_is_only_offered_too_much():
    degrade = {"kind": "degrade", "node": CORE, "at_ms": 1000, "capacity_mbps": 60}
    run_inline(chain(degrade, capacity_mbps=500), out="run")
    assert f"20 of its 90 Mbps arrive, as the gateway {CORE} is full, at 60 Mbps" in explained("c")
    assert "gateway of 3 NFPs, and takes 60 of at most 60 Mbps, so it is full" in explained(CORE)
    assert "takes 100 of at most 500 Mbps; the cells behind it ask 140" in explained(CORE, 900)


def test_of_two_full_links_a_cell_is_told_the_one_that_limits_it():
    tables = chain(capacity_mbps=120)
    tables["sc"][2]["rate_mbps"] = 150
    tables["nfp"][0]["y_m"] = tables["sc"][0]["y_m"] = 500
    tables["nfp"][0]["x_m"] = tables["sc"][0]["x_m"] = -300
    tables["nfp"][1]["x_m"] = tables["sc"][1]["x_m"] = 600
    tables["nfp"][2]["x_m"] = tables["sc"][2]["x_m"] = 1200
    run_inline(tables, out="run")
    assert f"70 of its 150 Mbps arrive, as the link mid → {CORE} is full" in explained("c")
    assert f"full: the gateway {CORE} is full" in explained("far")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (crash("near"), "dead: near has been dead since 1,000 ms"),
        (crash(CORE), f"dead: {CORE} has been dead since 1,000 ms"),
        ({"kind": "partition", "nodes": [CORE]}, f"a partition has cut near off from {CORE}"),
        ({"kind": "medium", "node": CORE, "loss": 1}, f"no frame pass between near and {CORE}"),
        (
            {"kind": "move", "node": "near", "x_m": 400, "y_m": 0},
            "mid is 800 m from near, and a backhaul link spans at most 700 m",
        ),
    ],
)
def test_a_dark_cell_is_told_what_parts_its_drone_from_the_gateway(fault, cause):
    run_inline(chain({**fault, "at_ms": 1000}), out="run")
    held, let_go = explained("c", 1001), explained("c")
    assert "dark because of the backhaul: its NFP, far, has no route" in held
    assert "dark because of the backhaul: no NFP that could serve it has a route (far)" in let_go
    for text in (held, let_go, explained("far")):
        assert "far has had no route to a gateway since 1,000 ms" in text
        assert cause in text
        assert "unexplained" not in text


def test_a_drone_that_was_never_in_range_is_told_the_narrowest_gap():
    run_inline(chain(backhaul={"range_m": 599}), out="run")
    assert "far has never had a route" in explained("far")
    assert f"near is 600 m from {CORE}" in explained("near")
    assert "No NFP is within the backhaul's range of 599 m" in explained(CORE)


def test_a_drone_that_has_flown_out_of_range_is_told_so():
    flight = {"node": "far", "speed_m_s": 200, "waypoints": [[2000, 0]]}
    run_inline(chain(flight=[flight]), out="run")
    assert "far is 800 m from mid" in explained("far")


def test_a_path_that_routing_has_yet_to_take_is_no_obstacle():
    run_inline(chain(), out="run")
    assert f"the path far → mid → near → {CORE} is open" in explained("far", 1)


def test_the_backhaul_is_not_blamed_while_a_drone_with_a_route_could_serve_the_cell():
    pairs = [("near", "a", 20), ("near", "b", 10), ("far", "b", 10)]
    links = [{"nfp": nfp, "sc": sc, "sinr_db": 9, "rate_mbps": mbps} for nfp, sc, mbps in pairs]
    tables = chain(crash("mid"), link=links)
    tables["nfp"][0]["links"] = 1
    run_inline(tables, out="run")
    assert "b is unserved" in explained("b")
    assert "far (no route)" in explained("b")
    assert "because of the backhaul" not in explained("b")


def test_the_controller_cannot_reach_a_drone_with_no_route():
    run_inline(chain(crash("mid")), algorithm="hbca", out="run")
    for node in ("controller", "c"):
        assert "the controller cannot reach far" in explained(node)
        assert "cannot reach near" not in explained(node)


def test_a_history_has_changes_of_route_and_none_of_load():
    run_inline(chain({"kind": "demand", "node": "a", "at_ms": 500, "rate_mbps": 25}), out="run")
    history = evidence_about(RunLog(Path("run")), "near").history
    events = [line.event for line in history]
    assert (events.count("association"), events.count("backhaul")) == (1, 1)


def test_a_lost_advert_is_no_reason_for_a_cell():
    lost = {"kind": "medium", "at_ms": 0, "node": "c", "message": "backhaul.route", "loss": 1}
    run_inline(chain(lost), out="run")
    said = evidence_about(RunLog(Path("run")), "c").between("far", "c").said.values()
    assert {each.kind for each in said} == {"beacon", "request"}


def test_a_dead_drone_that_leads_to_no_gateway_is_not_blamed():
    run_inline(chain(crash("near"), crash("far")), out="run")
    assert "near has been dead" in explained("mid")
    assert "far has been dead" not in explained("mid")

"""What the command `plan` prints and writes."""

import csv
import html
import json
import re
import tomllib
from pathlib import Path

import pytest
from flying import cell, drone
from planning import PAIRS, make, planner_of, run

from browsing import chromium, chromium_path
from fleets import pair
from nfp_emulate.launcher.cli.plan import plan as plan_command
from nfp_emulate.launcher.inputs.sites.projection import to_metres
from nfp_emulate.launcher.views.plans.findings import span, the_answer
from nfp_emulate.launcher.views.plans.page import plan_page
from nfp_emulate.words import rounded_down
from support import cli, write_topology
from towns import ORIGIN

pytestmark = pytest.mark.usefixtures("hasty")

HOSTILE = "=<script>alert(1)</script>"


def rows_of(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page)
    return [[html.unescape(c) for c in re.findall(r"<t[dh]>(.*?)</t[dh]>", row)] for row in rows]


def page_of(tables, meet=None, **request):
    planner = planner_of(tables, meet, **request)
    plan = planner.plan()
    return plan_page(plan, planner.context_of(plan), "nfp-emulate plan")


def test_the_command_writes_a_topology_and_a_picture_and_overwrites_neither():
    path = write_topology(nfp=[drone("a", 0, 900)], sc=PAIRS[:3], name="$cost$")
    done = cli("plan", path, "--out", "best.toml", "--meet", 0.7)
    assert done.stdout.startswith("1 drone carries 72.7% of the demand.\n")
    assert (
        "With 1 NFP, the plan meets 72.73% of the demand: 800 Mbps, for 2 of 3 SCs" in done.stdout
    )
    assert re.search("takes at least 1 NFP.*\n.*best plan that was found", done.stdout)
    assert "placing 1 NFP" in done.stderr
    assert "killing each in turn" in done.stderr
    assert Path("best.png").read_bytes().startswith(b"\x89PNG")
    assert run("best.toml").demand_met == pytest.approx(8 / 11)
    Path("best.toml").unlink()
    assert "best.png exists already" in cli("plan", path, "--out", "best.toml", status=2).stderr
    assert "--survive must be 0 or 1" in cli("plan", path, "--survive", 2, status=2).stderr


def test_the_json_the_page_and_the_lists_agree_with_runs_of_the_plan(capsys):
    tables = pair(seconds=50, origin=ORIGIN, gateway=[{"id": "core", "x_m": 0, "y_m": 5}])
    tables["nfp"][0]["id"] = HOSTILE
    tables["sc"][1] |= {"rate_mbps": 10}
    plan_command(write_topology(**tables), meet=0.75, survive=1, margin_db=1, as_json=True)
    said = json.loads(capsys.readouterr().out)
    planned = tomllib.loads(Path("planned.toml").read_text())
    assert said["stations"] == len(planned["nfp"]) == 2
    assert said["fleet"] == 2 + planned["depot"][0]["spares"] > 2
    shares = [said[f"{kind}demand_met"] for kind in ("", "worst_", "margin_")]
    assert shares == [1, 0.75, 0.75]
    assert (0.75 < said["relief_demand_met"] < 1, said["shortfalls"]) == (True, [])

    with Path("planned-stations.csv").open() as file:
        listed = list(csv.DictReader(file))
    features = json.loads(Path("planned-stations.geojson").read_text())["features"]
    page = Path(said["page"]).read_text()
    assert [row["id"] for row in listed] == [f"'{HOSTILE}", "b"]
    for nfp, row, feature, shown in zip(
        planned["nfp"], listed, features, rows_of(page)[1:3], strict=True
    ):
        degrees = (float(row["latitude"]), float(row["longitude"]))
        assert to_metres(ORIGIN, [degrees])[0] == pytest.approx((nfp["x_m"], nfp["y_m"]), abs=0.02)
        assert feature["geometry"]["coordinates"] == [*degrees[::-1]]
        assert float(row["height_m"]) == feature["properties"]["height_m"] == nfp["height_m"]
        assert (int(row["channel"]), row["uplink"]) == (nfp["channel"], "core")
        assert [*map(float, shown[1:3])] == pytest.approx(degrees, abs=1e-6)
        assert (shown[0], shown[5]) == (nfp["id"], "core")
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    answer = "spares) carry 100% of the demand for 50 seconds, and at least 75% if any one of them"
    assert answer in re.search("<h1>(.*)</h1>", page)[1]


def test_the_page_says_who_goes_without_and_what_other_fleets_would_give():
    rows = rows_of(page_of({"nfp": [drone("a", 0, 0, links=2)], "sc": PAIRS}, 0.9))
    cells = {row[0]: row[3:] for row in rows if row[0].startswith("s")}
    assert list(cells)[:2] == ["s4", "s5"]
    assert (cells["s4"], cells["s0"][:2], cells["s0"][3], cells["s2"][3]) == (
        ["50", "0", "none", "0"],
        ["400", "400"],
        "0",
        "300",
    )
    assert [row[1:] for row in rows[-6:-4]] == [["40%", "2"], ["53.3%", "2"]]
    assert rows[-3:] == [
        ["1 (one fewer)", "53.3%", "no"],
        ["2 (this plan)", "93.3%", "yes"],
        ["3 (one more)", "100%", "yes"],
    ]


def test_a_file_that_the_user_did_not_name_is_neither_lost_nor_in_the_way(capsys):
    path = write_topology(nfp=[drone("a", 0, 0)], sc=PAIRS[:1])
    Path("planned.html").write_text("mine")
    plan_command(path)
    assert "The page to hand on is planned-2.html" in capsys.readouterr().out
    assert Path("planned.html").read_text() == "mine"
    assert json.loads(Path("planned-2-stations.geojson").read_text())["features"][0]["properties"]
    plan_command(path, out=Path("planned.html"), force=True)
    assert tomllib.loads(Path("planned.html").read_text())["nfp"]


def test_with_no_single_demand_the_answer_is_a_rate():
    tables = {"nfp": [drone("a", 0, 0)], "sc": [{"id": "s", "x_m": 0, "y_m": 0}]}
    assert re.fullmatch(r"1 drone carries \d+ Mbps\.", the_answer(make(tables)))
    assert "varies" in page_of(tables)


def test_figures_are_never_rounded_up():
    assert [*map(rounded_down, (0.89999, 0.9, 0.29, 1))] == ["89.9%", "90%", "29%", "100%"]
    assert rounded_down(0.7 + 0.1) == "80%"  # although floating point leaves it just short
    spans = [span(1000 * seconds) for seconds in (1, 90, 4860, 3600, 21_600)]
    assert spans == ["1 second", "90 seconds", "81 minutes", "1 hour", "6 hours"]


@pytest.mark.skipif(not chromium_path(), reason="there is no Chromium")
def test_the_page_fits_a_phone_and_prints():
    cells = [cell("a very long name " * 5, 0, 0)]
    Path("plan.html").write_text(page_of({"nfp": [drone("a", 0, 0)], "sc": cells}), "utf-8")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.goto(Path("plan.html").resolve().as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.evaluate("document.querySelector('img').naturalWidth") > 500
        page.set_viewport_size({"width": 670, "height": 1000})  # A4, within its margins
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") == 670

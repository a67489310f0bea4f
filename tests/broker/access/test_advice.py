"""`validate` warns of a medium that the healing layer's settings do not suit. Its advice works."""

import json
import re

import pytest

from support import cli, generated, run_inline, write_topology

DENSE = {**generated(10, 30, 4000), "radio": {"interference": "none"}, "medium": {"access": "csma"}}


def warnings(tables, about):
    found = json.loads(cli("validate", write_topology(**tables), "--json").stdout)["remarks"]
    return [remark for remark in found if about in remark]


def following(advice, tables):
    for table, key, value in re.findall(r'(\w+)\.(\w+) to ("\w+"|\d+)', advice):
        tables = {**tables, table: {**tables.get(table, {}), key: json.loads(value)}}
    return tables


def test_a_crowd_that_will_crawl_is_warned_of_and_the_advice_makes_it_quick():
    (warning,) = warnings(DENSE, "hear each other")
    advised = following(warning, DENSE)
    assert not warnings(advised, "hear each other")
    before, after = run_inline(DENSE), run_inline(advised)
    assert warning in before.remarks
    assert after.association == before.association
    assert 3 * after.associated_ms < before.associated_ms


@pytest.mark.parametrize(
    "change", [{"radio": {}}, {"medium": {}}, generated(10, 30, 500)], ids=["few", "ideal", "close"]
)
def test_no_crawl_is_warned_of_where_few_hear_each_other_or_none_collide(change):
    assert not warnings(DENSE | change, "hear each other")


def bursty(burst_ms, detector):
    medium = {"loss": 0.3, "loss_burst_ms": burst_ms}
    rest = {"healing": {"detector": detector}, "run": {"time_limit_ms": 8000}}
    return {**generated(2, 5, 800), "radio": {"interference": "none"}, "medium": medium, **rest}


@pytest.mark.parametrize("tables", [bursty(100, "probing"), bursty(900, "lease")])
def test_a_detector_that_bursts_defeat_is_warned_of_and_the_advice_lets_it_settle(tables):
    (warning,) = warnings(tables, "bursts")
    before = run_inline(tables)
    assert before.status == "timeout"
    assert warning.partition("Set ")[2] in before.reason
    advised = following(warning, tables) | {"run": {}}
    assert not warnings(advised, "bursts")
    assert run_inline(advised).ok


@pytest.mark.parametrize("tables", [bursty(5, "probing"), bursty(100, "lease")])
def test_bursts_that_the_detector_outlasts_are_not_warned_of(tables):
    assert not warnings(tables, "bursts")
    assert run_inline(tables).ok


def test_a_radio_that_is_fast_already_is_not_told_to_slow_down():
    fast = DENSE | {
        "medium": {"access": "csma", "bitrate_mbps": 100},
        "healing": {"spread_ms": 0.1},
    }
    (warning,) = warnings(fast, "hear each other")
    assert following(warning, fast)["medium"] == fast["medium"]


def test_a_medium_that_loses_everything_has_no_bursts_to_warn_of():
    assert not warnings(
        bursty(100, "lease") | {"medium": {"loss": 1, "loss_burst_ms": 9}}, "bursts"
    )

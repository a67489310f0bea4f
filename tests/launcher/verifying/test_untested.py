"""A pass names each check that its network could not have broken, and how to put it to the test."""

import json
import re

import pytest
from flying import cell, drone
from ordering_bugs import ONE_PAIR, SQUARE, TWO_CELLS, TWO_DRONES

import nfp_emulate
from support import cli, generated, measured, write_protocol, write_topology

GRASPING = """
from nfp_emulate.protocol import Link, Nfp, Sc

class Drone(Nfp):
    heals = True

    def on_message(self, message):
        self.associated[message.sender] = Link(*message.body["link"])

class Cell(Sc):
    heals = True

    def on_link(self, link):
        if not self.associated:
            self.associated[link.nfp] = link
            self.send(link.nfp, "mine", link=link)
"""
ROOMY = generated(2, 2, 1000) | {"radio": {"channels": 3}}
LISTED = measured({"f 1": (2, 100)}, [("f 1", "s1", 10, 60, 20), ("f 1", "s2", 9, 30, 10)])


def pair(links, mhz, sinr_db):
    return measured({"f1": (links, mhz)}, [("f1", "s1", sinr_db, 60, 20), ("f1", "s2", 9, 60, 20)])


@pytest.mark.parametrize(
    ("tables", "untested"),
    [
        (ONE_PAIR, ["one-nfp", "links", "bandwidth", "feasible"]),
        (TWO_CELLS, ["one-nfp", "bandwidth", "feasible"]),
        (TWO_DRONES, ["links", "bandwidth", "feasible"]),
        (SQUARE, ["bandwidth", "feasible"]),
        (pair(2, 40, 9), ["one-nfp", "links", "bandwidth", "feasible"]),
        (pair(2, 39, 9), ["one-nfp", "links"]),
        (pair(1, 39, -7), ["one-nfp", "bandwidth"]),
        (LISTED | {"nfp": [{"id": "f 1", "links": 1, "bandwidth_mhz": 15}]}, ["one-nfp"]),
        (pair(2, 19, 9), ["one-nfp", "links", "fresh-run"]),
    ],
)
def test_which_checks_are_untested(tables, untested):
    assert nfp_emulate.verify(tables, algorithm="dm2s").untested == untested


@pytest.mark.parametrize("tables", [ROOMY, LISTED])
@pytest.mark.parametrize("check", ["links", "bandwidth", "feasible"])
def test_the_setting_that_it_names_makes_the_check_fail(tables, check):
    mine = write_protocol(GRASPING)
    remarks = "\n".join(nfp_emulate.verify(tables, algorithm=mine).remarks)
    key, value = re.search(rf"break {check}: .* --set '?(.*)=([-\d.]+)", remarks).groups()
    found = nfp_emulate.verify(tables, algorithm=mine, overrides={key: json.loads(value)})
    assert found.violation.check == check


def test_an_untested_check_is_not_listed_as_checked():
    shown = cli("verify", write_topology(**ROOMY), "--algorithm", write_protocol(GRASPING)).stdout
    assert "but this network cannot test 3 checks" in shown.splitlines()[0]
    assert "Checked: one-nfp, agreement, that it can always settle." in shown


def test_a_choice_that_only_a_crash_gives_counts():
    tables = {"nfp": [drone("f1", 0, 0), drone("f2", 500, 0), drone("f3", -500, 0)]}
    tables["sc"] = [cell("s1", 0, 0)]
    tables["nfp"][0] |= {"tx_power_w": 1000}
    calm, crashing = (nfp_emulate.verify(tables, crashes=n, delays=0) for n in (0, 1))
    assert ("one-nfp" in calm.untested, "one-nfp" in crashing.untested) == (True, False)


def test_it_says_when_no_link_can_form():
    far = {"nfp": [drone("f1", 0, 0)], "sc": [cell("s1", 900_000, 0)]}
    shown = cli("verify", write_topology(**far)).stdout
    assert "but no link can form on this network" in shown.splitlines()[0]
    assert {"agreement", "links", "stable"} <= set(nfp_emulate.verify(far).untested)


def test_a_failure_or_a_search_that_was_cut_short_names_none():
    assert nfp_emulate.verify(ONE_PAIR, bare=True, losses=1).untested == []
    assert nfp_emulate.verify(SQUARE, crashes=1, seconds=0.2).untested == []

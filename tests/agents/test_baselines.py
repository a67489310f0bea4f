"""`max-sinr` and `random`."""

from collections import Counter
from pathlib import Path

import pytest

from nfp_emulate.agents.max_sinr import MaxSinrSc
from nfp_emulate.launcher.experiments.chaos.search import Search
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import choose_protocols, find_protocol
from nfp_emulate.testing import Harness
from support import measured, run_inline, varied_network

LINKS = [("loud", "a", 20, 30, 10), ("faint", "a", 0, 150, 10), ("weak", "a", -8, 150, 10)]
CHOICE = measured({"loud": (1, 100), "faint": (1, 100), "weak": (1, 100)}, LINKS)


def test_max_sinr_takes_the_strongest_with_room_or_else_the_next():
    full = {"kind": "degrade", "at_ms": 100, "node": "loud", "links": 0}
    room = {**full, "at_ms": 200, "links": 1}
    ends = [
        run_inline({**CHOICE, "fault": faults}, algorithm="max-sinr").association["a"]
        for faults in ([], [full], [full, room])
    ]
    assert ends == ["loud", "faint", "loud"]


def test_nobody_is_displaced_for_a_better_offer():
    tables = measured({"f": (1, 100)}, [("f", "early", 0, 30, 10), ("f", "late", 20, 150, 10)])
    tables["fault"] = [{"kind": "join", "at_ms": 50, "node": "late"}]
    assert run_inline(tables, algorithm="max-sinr").association == {"early": "f", "late": None}


def test_random_draws_evenly_among_the_usable():
    ends = Counter(
        run_inline(CHOICE, algorithm="random", seed=n).association["a"] for n in range(40)
    )
    assert ends.keys() == {"loud", "faint"}
    assert min(ends.values()) >= 12


def test_they_are_built_in_but_no_default():
    assert [source.name for source in choose_protocols(None)] == ["dm2s", "smbda", "hbca", "price"]
    assert [source.name for source in choose_protocols("all")][4:] == ["max-sinr", "random"]


@pytest.mark.parametrize("algorithm", ["max-sinr", "random"])
def test_they_heal_and_leave_no_room_unused(algorithm):
    for number in range(1, 9):
        tables = varied_network(200 + number, 4, 8)
        flights = number % 2 and not tables["generate"].pop("sinr_db", None)
        search = Search(
            check_tables(Path("t"), tables, {}), find_protocol(algorithm), ("room",), flights
        )
        assert search.try_each(range(number, number + 1)).failing is None
    assert "maximal" in run_inline(CHOICE, algorithm=algorithm).checks


@pytest.mark.parametrize(("edition", "asks_again"), [(1, False), (2, True)])
def test_an_sc_asks_again_if_the_frame_that_refuses_it_shows_a_better_link(edition, asks_again):
    cell = Harness(MaxSinrSc, settings={"edition": edition})
    (request,) = cell.hear("f", -3)
    with cell.together() as sent:
        cell.hear("f", 3)
        cell.receive("f", "reject", request=request.serial)
    assert bool(sent) is asks_again
    assert not (sent and cell.receive("f", "reject", request=sent[0].serial))

import math
from pathlib import Path

import pytest

from nfp_emulate.launcher.views.explaining.account import account
from nfp_emulate.launcher.views.explaining.evidence import evidence_about
from nfp_emulate.launcher.views.explaining.reasons import why_not
from nfp_emulate.launcher.views.records.reader import RunLog
from support import ALGORITHMS, cli, generated, measured, run_inline

ROOMY = measured({"f": (2, 100)}, [("f", "a", 10, 90, 60), ("f", "b", 10, 60, 30)])


def evidence(node, at_ms=math.inf):
    return evidence_about(RunLog(Path("run")), node, at_ms)


def causes(tables, nfp="f", sc="b", at_ms=math.inf, **options):
    run_inline(tables, out="run", **options)
    found = why_not(evidence(sc, at_ms), nfp, sc)
    assert found == why_not(evidence(nfp, at_ms), nfp, sc)
    return [finding.cause for finding in found]


def losing(message, **more):
    return [{"at_ms": 0, "kind": "medium", "message": message, "loss": 1, **more}]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("capacity", "sinr_db", "mhz", "cause"),
    [
        ((2, 100), -7, 30, "SINR"),
        ((1, 100), 10, 30, "links"),
        ((2, 100), 10, 50, "bandwidth"),
        ((2, 100), 10, 101, "bandwidth"),
    ],
)
def test_the_one_limit_that_binds_is_the_one_named(algorithm, capacity, sinr_db, mhz, cause):
    tables = measured({"f": capacity}, [("f", "a", 10, 90, 60), ("f", "b", sinr_db, 60, mhz)])
    found = set(causes(tables, algorithm=algorithm))
    assert found - {"refused", "controller"} == {cause}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "crash", "node": "f"}, "dead"),
        ({"kind": "partition", "nodes": ["b"]}, "cut off"),
        ({"kind": "partition", "nodes": ["f"], "one_way": True}, "cut off"),
        ({"kind": "degrade", "node": "f", "links": 1}, "links"),
        ({"kind": "medium", "node": "b", "loss": 1}, "lost touch"),
    ],
)
def test_a_fault_is_named(fault, cause):
    assert causes({**ROOMY, "fault": [{"at_ms": 50, **fault}]})[0] == cause
    assert evidence("b", 49).standing.working["b"].nfp == "f"


@pytest.mark.parametrize("message", ["beacon", "report", "request", "accept"])
def test_a_lost_message_is_named(message):
    run_inline({**ROOMY, "fault": losing(message, node="b")}, out="run", bare=True)
    found = dict(why_not(evidence("b"), "f", "b"))
    assert f"'s {message} of" in found["lost message"]
    assert not {"SINR", "links", "bandwidth"} & found.keys()


def test_a_loss_that_a_retry_made_good_is_not_blamed():
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 90, 60), ("f", "b", 10, 60, 30)])
    tables["fault"] = losing("report", until_ms=20)
    assert causes(tables, algorithm="hbca") == ["controller", "links"]


def test_a_full_nfp_is_not_the_first_reason_when_the_cell_would_have_won():
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 30, 60), ("f", "b", 10, 60, 30)])
    tables["fault"] = losing("report", node="b")
    assert causes(tables, bare=True) == ["lost message", "links"]


def test_room_kept_for_an_unanswered_request_is_named():
    tables = measured({"f": (1, 100)}, [("f", "a", 10, 90, 60), ("f", "b", 10, 60, 30)])
    assert causes({**tables, "fault": losing("accept", node="a")}, bare=True) == ["reserved"]


def test_a_message_in_the_air_is_not_lost():
    assert causes(ROOMY, at_ms=2.5)[0] == "under way"


@pytest.mark.parametrize(
    ("algorithm", "nfp", "expected"),
    [
        ("smbda", "near", ["better offer", "declined"]),
        ("dm2s", "fast", ["not asked"]),
        ("hbca", "near", ["controller"]),
        ("price", "near", ["no gain", "declined"]),
    ],
)
def test_why_a_cell_is_on_one_nfp_and_not_the_other(algorithm, nfp, expected):
    nfps = {"near": (1, 100), "fast": (1, 100)}
    tables = measured(nfps, [("near", "b", 20, 30, 10), ("fast", "b", 5, 90, 50)])
    assert causes(tables, nfp, algorithm=algorithm) == expected


@pytest.mark.parametrize(("x_m", "cause"), [(300, "stale"), (9000, "not heard")])
def test_a_link_that_improved_unnoticed_is_named(x_m, cause):
    tables = {
        "radio": {"sinr_min_db": 35},
        "medium": {"decode_sinr_db": 20},
        "nfp": [{"id": "f", "x_m": x_m, "y_m": 0, "height_m": 300, "links": 1, "bandwidth_mhz": 9}],
        "sc": [{"id": "b", "x_m": -300, "y_m": 0, "rate_mbps": 30}],
        "fault": [{"at_ms": 50, "kind": "move", "node": "f", "x_m": -300, "y_m": 0}],
    }
    assert causes(tables, bare=True) == [cause]


def test_a_link_that_both_hold_and_the_nfp_cannot_carry_is_named():
    tables = {
        "nfp": [{"id": "f", "x_m": 0, "y_m": 0, "links": 2, "bandwidth_mhz": 50}],
        "sc": [
            {"id": sc, "x_m": x_m, "y_m": 0, "rate_mbps": 150} for sc, x_m in (("a", 20), ("b", 10))
        ],
        "fault": [{"at_ms": 50, "kind": "move", "node": "f", "x_m": 1000, "y_m": 0}],
    }
    assert causes(tables, bare=True) == ["bandwidth"]


def test_a_dead_controller_is_named():
    tables = {**ROOMY, "fault": [{"at_ms": 0, "kind": "crash", "node": "controller"}]}
    assert causes(tables, algorithm="hbca")[0] == "controller dead"


def test_no_reason_is_made_up_for_an_unknown_protocol_and_its_code_is_not_needed():
    Path("mine.py").write_text(
        "from nfp_emulate.protocol import Nfp, Sc\n"
        "class Hub(Nfp):\n"
        "    def on_start(self):\n"
        "        self.broadcast('reject', request=[{'odd': None}])\n"
        "        self.send('nobody', 'request')\n"
        "class Cell(Sc): pass\n"
    )
    assert causes(ROOMY, algorithm="mine.py") == ["unexplained"]
    Path("mine.py").unlink()
    assert "the log shows no obstacle" in cli("explain", "run", "b").stdout
    assert "request=[{odd: null}]" in cli("log", "run").stdout
    cli("report", "run")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_node_of_a_settled_lossy_run_is_explained(algorithm):
    tables = {**generated(5, 20), "medium": {"loss": 0.2, "jitter_ms": 1}}
    result = run_inline(tables, out="run", algorithm=algorithm)
    assert result.ok
    assert 0 < result.served < 20
    for node in result.nodes:
        text = "\n".join(line.plain for line in account(evidence(node)))
        assert "unexplained" not in text
        if node in result.association:
            nfp = result.association[node]
            assert f"{node} is {f'on {nfp} at' if nfp else 'unserved'}" in text.splitlines()[0]


def test_the_command_answers_for_an_earlier_moment_and_for_a_cut_off_log():
    run_inline({**ROOMY, "fault": [{"at_ms": 50, "kind": "crash", "node": "f"}]}, out="run")
    assert "f has been dead since 50 ms" in cli("explain", "run", "b").stdout
    assert "At 49 ms, b is on f at 60 Mbps" in cli("explain", "run", "b", "--at-ms", 49).stdout
    log = Path("run/messages.jsonl")
    log.write_bytes(log.read_bytes().split(b'"event":"fault"')[0])
    Path("run/result.json").unlink()
    text = cli("explain", "run", "b").stdout
    assert "b is on f" in text
    assert "cut off" in text

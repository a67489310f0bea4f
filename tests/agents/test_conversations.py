"""What each of the paper's protocols says, word for word, on networks small enough to follow."""

from nfp_emulate.agents.smbda import SmbdaNfp
from nfp_emulate.testing import Harness
from support import measured, read_log, run_inline

RIVALS = measured(
    {"f": (1, 100), "g": (1, 100)},
    [("f", "a", 10, 90, 40), ("f", "b", 10, 60, 40), ("g", "a", 5, 30, 40)],
)


def said(tables, algorithm, *faults, since_ms=0, bare=True):
    result = run_inline(
        {**tables, "fault": list(faults)}, algorithm=algorithm, bare=bare, out="out"
    )
    assert result.ok
    return [
        f"{line['t_ms']:g} {line['from']}>{line['to'] or '*'} {line['kind']}"
        for line in read_log("out", "message")
        if line["t_ms"] >= since_ms and line["kind"] in result.messages and "retry" not in line
    ]


def bodies(kind):
    return [line["body"] for line in read_log("out", "message") if line["kind"] == kind]


def slow(node, kind, latency_ms):
    return {"at_ms": 0, "kind": "medium", "node": node, "message": kind, "latency_ms": latency_ms}


def test_dm2s_withdraws_from_a_weaker_nfp_and_a_better_request_displaces_a_worse():
    late = {"at_ms": 0, "kind": "crash", "node": "f", "until_ms": 10}
    assert said(RIVALS, "dm2s", late, slow("a", "request", 3)) == [
        *("0 g>* beacon", "1 a>g request", "4 g>a accept", "10 f>* beacon"),
        *("11 a>g withdraw", "11 a>f request", "11 b>f request"),
        *("12 f>b accept", "14 f>b reject", "14 f>a accept"),
    ]
    assert bodies("beacon") == [{"bandwidth_mhz": 100}] * 2
    assert bodies("request")[0] == {"link": [5, 30, 40]}


def test_smbda_rejects_a_worse_offer_and_broadcasts_one_report():
    assert said(RIVALS, "smbda") == [
        *("0 f>* beacon", "0 g>* beacon", "1 a>* report", "1 b>* report"),
        *("2 f>a request", "2 g>a request", "3 a>f accept", "3 a>g reject"),
    ]
    assert bodies("beacon") == [{"bandwidth_mhz": 100}] * 2
    assert bodies("report")[0] == {"links": {"f": [10, 90, 40], "g": [5, 30, 40]}}


def test_smbda_releases_for_a_better_sc_which_disassociates_for_a_better_nfp():
    late = {"at_ms": 0, "kind": "crash", "node": "f", "until_ms": 10}
    assert said(RIVALS, "smbda", late, slow("a", "report", 5), since_ms=10) == [
        *("10 f>* beacon", "11 a>f report", "11 b>* report", "12 f>b request", "13 b>f accept"),
        *("16 f>b release", "16 f>a request", "17 a>f accept", "17 a>g disassociate"),
        "17 b>* report",
    ]


def test_hbca_gathers_forwards_and_assigns_once():
    assert said(RIVALS, "hbca", since_ms=1) == [
        *("1 a>* report", "1 b>* report", "2 f>controller forward", "2 g>controller forward"),
        *("5 controller>f assign", "5 controller>g assign", "6 f>a request", "7 a>f accept"),
    ]
    assert bodies("forward")[1] == {"links": 1, "bandwidth_mhz": 100, "scs": {"a": [5, 30, 40]}}
    assert bodies("assign") == [{"scs": ["a"]}, {"scs": []}]


def test_a_restarted_controller_says_hello_and_is_told_everything_again():
    blink = {"at_ms": 20, "kind": "crash", "node": "controller", "until_ms": 30}
    assert said(RIVALS, "hbca", blink, since_ms=20) == [
        *("30 controller>* hello", "33 f>controller forward", "33 g>controller forward"),
        *("36 controller>f assign", "36 controller>g assign"),
    ]


def test_the_controller_writes_only_to_nfps_whose_assignment_changes():
    smaller = {"at_ms": 20, "kind": "degrade", "node": "g", "bandwidth_mhz": 90}
    assert said(RIVALS, "hbca", smaller, since_ms=20) == ["22 g>controller forward"]


def test_smbda_keeps_an_accept_that_comes_between_two_reports_of_one_step():
    drone = Harness(SmbdaNfp)
    (request,) = drone.receive("s1", "report", 1, links={"f1": [10, 90, 10]})
    with drone.together():
        drone.receive("s1", "report", 2, links={})
        drone.receive("s1", "accept", 4, request=request.serial)
        drone.receive("s1", "report", 3, links={"f1": [10, 90, 10]})
    assert list(drone.node.associated) == ["s1"]
    drone.receive("s1", "disassociate", 5, request=request.serial)
    drone.receive("s1", "report", 6, links={"f1": [10, 90, 10]})
    assert not drone.node.associated  # it has only asked again

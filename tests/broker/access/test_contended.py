"""ALOHA and CSMA, against cases worked out by hand, closed forms, and ns-3's figures."""

import math

import pytest

import nfp_emulate
from broadcasting import carry, one_power, poisson
from nfp_emulate.broker.access.timing import air_ticks
from support import (
    ALGORITHMS,
    cli,
    generated,
    measured,
    read_log,
    run_inline,
    write_protocol,
    write_topology,
)

HIDDEN, TOGETHER = one_power(1, 2, hidden=True), one_power(1, 2, hidden=False)
CSMA = {"medium": {"access": "csma"}}


def placed(*scs_x_m, **radio):
    """An NFP at 0, and SCs along a line from it."""
    scs = [{"id": f"s{n}", "x_m": x_m, "y_m": 0} for n, x_m in enumerate(scs_x_m, 1)]
    nfp = {"id": "f1", "x_m": 0, "y_m": 0, "height_m": 100}
    return {"nfp": [nfp], "sc": scs, "radio": {"model": "free-space", **radio}}


def heard_at_f1(tables, *sends, **medium):
    return [sender for sender, receiver, _ in carry(tables, sends, **medium)[0] if receiver == "f1"]


def test_air_time_follows_the_size():
    assert (air_ticks(100, 6), air_ticks(1464, 54)) == (208, 244)
    assert carry(HIDDEN, [(0, "s1")])[0] == [("s1", "f1", 34 + 208)]
    assert carry(HIDDEN, [(0, "s1")], access="aloha")[0] == [("s1", "f1", 208)]


def test_frames_collide_if_they_overlap_at_all():
    assert heard_at_f1(HIDDEN, (0, "s1"), (207, "s2")) == []
    assert heard_at_f1(HIDDEN, (0, "s1"), (208, "s2")) == ["s1", "s2"]


def test_sensing_takes_a_moment_and_then_defers():
    assert heard_at_f1(TOGETHER, (0, "s1"), (3, "s2")) == []
    copies, air = carry(TOGETHER, [(0, "s1"), (4, "s2")])
    slots, rest = divmod(copies[1][2] + 4 - 2 * (34 + 208), 9)
    assert (0 <= slots <= 15, rest, air.collisions) == (True, 0, 0)
    assert heard_at_f1(TOGETHER, (0, "s1"), (100, "s2"), sense_dbm=100) == []


def test_a_node_that_sends_hears_nothing():
    copies, _ = carry(HIDDEN, [(0, "f1"), (100, "s1")], access="aloha")
    assert [copy[:2] for copy in copies] == [("f1", "s2")]


def test_the_much_stronger_frame_is_captured_whichever_came_first():
    """In free space, s1 is 6.99 dB above each of the others at the NFP."""
    tables, aloha = placed(0, 200, -200), {"access": "aloha"}
    assert heard_at_f1(tables, (0, "s2"), (50, "s1"), **aloha) == ["s1"]
    assert heard_at_f1(tables, (0, "s1"), (50, "s2"), capture_db=7.1, **aloha) == []
    assert heard_at_f1(tables, (100, "s1"), (0, "s2"), (150, "s3"), **aloha) == []
    assert heard_at_f1(tables, (100, "s1"), (0, "s2"), (250, "s3"), **aloha) == ["s1"]


def test_noise_alone_stops_no_frame_between_nodes_that_can_hear_each_other():
    faint = placed(0, noise_dbm=-40)
    assert heard_at_f1(faint, (0, "s1")) == ["s1"]


def test_the_queue_is_bounded_and_the_channels_figures_add_up():
    copies, air = carry(HIDDEN, [(0, "s1")] * 5 + [(10_000, "s1")], access="aloha", queue_frames=3)
    assert [delay for _, _, delay in copies] == [208, 416, 624, 208]
    assert (air.frames, air.overflows, air.longest_wait_ms) == (4, 2, 0.416)
    assert air.mean_wait_ms == pytest.approx(0.624 / 4)
    assert air.busiest_share == pytest.approx(4 * 208 / 10_000)
    assert air.busy_share == pytest.approx(air.busiest_share * 2 / 3, abs=1e-6)


@pytest.mark.parametrize("load", [0.2, 0.5, 1])
def test_pure_aloha(load):
    rate = load / 100 / 208e-6
    _, to_nfp, _ = poisson(1, 100, rate, 5000 / 100 / rate, hidden=True, access="aloha")
    assert to_nfp == pytest.approx(math.exp(-2 * load), abs=0.02)


@pytest.mark.parametrize("n", [2, 10, 30])
def test_nodes_that_all_draw_a_back_off_once(n):
    starts = range(0, 20_000 * (4000 // n), 20_000)
    sends = [(t + 100, f"s{k + 1}") for t in starts for k in range(n)] + [(t, "f1") for t in starts]
    share = len(heard_at_f1(one_power(1, n, hidden=False), *sends)) / (n * len(starts))
    assert share == pytest.approx((15 / 16) ** (n - 1), abs=0.025)


@pytest.mark.parametrize(
    ("n", "share"), [(2, 0.882), (5, 0.610), (10, 0.340), (20, 0.129), (50, 0.045)]
)
def test_saturated_broadcast_by_ma_and_chen(n, share):
    each = 6000 // n
    sends = [(0, f"s{k + 1}") for k in range(n)] * each
    copies, air = carry(one_power(1, n, hidden=False), sends, queue_frames=each)
    assert air.frames == len(sends)
    assert len(copies) / len(sends) == pytest.approx(share, abs=0.025)


@pytest.mark.parametrize(
    ("hidden", "rate", "ns3"),
    [
        (False, 50, (0.978, 0.979, 0.315)),
        (False, 150, (0.792, 0.789, 0.742)),
        (True, 100, (0.782, 0.414, 0.322)),
    ],
)
def test_poisson_broadcasts_agree_with_ns3(hidden, rate, ns3):
    *shares, delay_ms = poisson(5, 20, rate, 150 / rate, hidden=hidden)
    assert shares == pytest.approx(ns3[:2], abs=0.04)
    assert delay_ms == pytest.approx(ns3[2], rel=0.1)


CELLS = measured({"f": (2, 100)}, [("f", "a", 10, 90, 10), ("f", "b", 10, 60, 10)])


def test_as_published_two_hidden_cells_answer_together_and_all_say_so():
    result = run_inline({**CELLS, **CSMA}, bare=True, out="out")
    beacon, *reports = read_log("out", "message")
    delay_ms = (34 + air_ticks(beacon["bytes"], 6) + 1000) / 1000
    assert (beacon["aired_ms"], beacon["fates"][0]) == (0.034, ["a", "delivered", delay_ms])
    assert [(x["fates"], x["collisions"]) for x in reports] == [
        ([["f", "collided"]], {"f": [other, "report"]}) for other in "ba"
    ]
    assert (result.served, result.mishaps, result.air.collisions) == (0, {"collided": 2}, 2)
    said = cli("log", "out", "--kind", "message").stdout
    assert f"delivered at {delay_ms} ms: a, b" in said
    assert "collided with b's report: f" in said
    assert "it collided with b's report" in cli("explain", "out", "a").stdout
    assert run_inline({**CELLS, **CSMA}).served == 2


def test_a_death_takes_the_queue_and_an_end_leaves_it_in_flight():
    write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Talker(Nfp):
            def on_start(self):
                for _ in range(4):
                    self.send("a", "word")
        class Quiet(Sc): pass
    """)
    medium = {"access": "aloha", "queue_frames": 3, "bitrate_mbps": 0.1, "latency_ms": 0}
    crash = {"kind": "crash", "node": "f", "at_ms": 6}
    for name, more in (
        ("unsent", {"fault": [crash]}),
        ("in-flight", {"run": {"time_limit_ms": 6}}),
    ):
        run_inline({**CELLS, "medium": medium, **more}, algorithm="mine.py", out=name)
        fates = [line["fates"][0][1] for line in read_log(name, "message")]
        assert fates == ["delivered", name, name, "overflow"]


def test_the_backhaul_is_apart():
    run_inline({**CELLS, **CSMA}, algorithm="hbca", out="out")
    lines = read_log("out", "message")
    backhaul = [f for x in lines for f in x["fates"] if "controller" in (x["from"], f[0])]
    assert {tuple(fate[1:]) for fate in backhaul} <= {("delivered", 1), ("in-flight",)}
    assert not any("aired_ms" in x for x in lines if "controller" in (x["from"], x["to"]))
    assert len(backhaul) > 40


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("access", ["aloha", "csma"])
def test_with_healing_each_settles_on_its_answer(algorithm, access):
    tables = {**generated(5, 16, 1200), "price": {"rounds": 10}}
    result = run_inline(
        {**tables, "medium": {"access": access, "bitrate_mbps": 1}}, algorithm=algorithm
    )
    assert (result.ok, result.air.collisions > 0) == (True, True)
    if algorithm != "price":
        assert result.association == run_inline(tables, algorithm=algorithm).association


def test_both_engines_give_one_log_with_faults_and_flight():
    faults = [
        {"kind": "crash", "at_ms": 200, "node": "f1", "until_ms": 500},
        {"kind": "pause", "at_ms": 100, "node": "s1", "until_ms": 400},
        {"kind": "join", "at_ms": 300, "node": "f2"},
        {"kind": "jam", "at_ms": 50, "x_m": 0, "y_m": 0, "power_w": 1},
    ]
    tables = {
        **generated(3, 5, 700),
        "medium": {"access": "csma", "loss": 0.1, "jitter_ms": 1},
        "radio": {"model": "umi-av", "los": "drawn", "shadowing_db": "model", "channels": 2},
        "healing": {"detector": "probing", "lease_periods": 8},
        "mobility": {"model": "gauss-markov"},
        "run": {"duration_ms": 600},
    }
    path = write_topology(**tables, fault=faults)
    results = [nfp_emulate.run(path, engine=e, optimum_seconds=0) for e in ("inline", "processes")]
    assert results[0].log_digest == results[1].log_digest
    assert (results[1].ok, len(results[1].nodes["f2"].pids)) == (True, 1)


@pytest.mark.parametrize("access", ["aloha", "csma"])
def test_validate_names_a_period_that_fits_where_upkeep_does_not(access):
    medium = {"access": access, "bitrate_mbps": 0.1}
    path = write_topology(**generated(4, 26, 900), medium=medium, healing={"keepalive_ms": 100})
    advice = cli("validate", path).stdout.partition("Set healing.keepalive_ms to ")[2].split()[0]
    result = nfp_emulate.run(
        path, overrides={"healing.keepalive_ms": int(advice)}, engine="inline", optimum_seconds=0
    )
    assert (result.ok, [r for r in result.remarks if "do not fit" in r]) == (True, [])


def test_retries_and_repricing_do_not_feed_on_a_crowd_of_hidden_nodes():
    """Each cell is heard by every drone, and senses no other cell."""
    tables = generated(10, 32, 3000, bandwidth_mhz=60, rates="per-cell", seed=278607190)
    radio = {"environment": "dense-urban", "interference": "none"}
    more = {"medium": {"access": "csma"}, "run": {"log": "protocol", "time_limit_ms": 30_000}}
    result = run_inline({**tables, **more, "radio": radio, "seed": 680}, algorithm="price")
    assert (result.ok, result.air.collided_share > 0.2) == (True, True)


def test_a_dead_radio_is_neither_busy_nor_idle():
    """The third cell would sense all that the NFP sends, and nothing that the others do."""
    tables = {**CSMA, "run": {"duration_ms": 3000}}
    crowded = measured({"f": (2, 100)}, [("f", sc, 10, 60, 10) for sc in "abc"])
    dead = [{"kind": "crash", "node": "c", "at_ms": 0}]
    without = measured({"f": (2, 100)}, [("f", sc, 10, 60, 10) for sc in "ab"])
    shares = [
        run_inline({**tables, **more}).over_time.load_busy_share
        for more in ({**crowded, "fault": dead}, without)
    ]
    assert shares[0] == pytest.approx(shares[1], rel=0.01)


def test_who_drowns_whom_follows_the_flight():
    """Two cells send together all the time, and the nearer one's frame is captured."""
    write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp): pass
        class Cell(Sc):
            def on_start(self):
                self.set_timer("early", 50)
                self.set_timer("late", 250)
            def on_timer(self, name):
                self.send("f1", name)
    """)
    across = {"node": "f1", "track": [[0, 0, 0], [200, 400, 0]]}
    tables = {**placed(0, 400), "medium": {"access": "aloha"}, "flight": [across]}
    run_inline(tables, algorithm="mine.py", out="out")
    lines = read_log("out", "message")
    heard = [(x["kind"], x["from"]) for x in lines if x["fates"][0][1] == "delivered"]
    assert heard == [("early", "s1"), ("late", "s2")]


def test_each_fault_gives_its_copies_their_own_fate_and_the_shares_count_only_those_in_reach():
    links = [("f", sc, 10, 60, 10) for sc in "abc"] + [("g", "far", 10, 60, 10)]
    faults = [
        {"kind": "crash", "node": "b", "at_ms": 0},
        {"kind": "partition", "nodes": ["c"], "at_ms": 0},
    ]
    write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp):
            def on_start(self):
                for sc in ("a", "b", "c", "far") if self.id == "f" else ():
                    self.send(sc, "word")
        class Cell(Sc):
            def on_message(self, message):
                self.send("f", "answer")
            def on_start(self):
                if self.id == "a":
                    self.send("f", "early")
    """)
    tables = measured({"f": (3, 100), "g": (1, 100)}, links) | {"medium": {"access": "aloha"}}
    result = run_inline({**tables, "fault": faults}, algorithm="mine.py", out="out")
    assert [tuple(line["fates"][0]) for line in read_log("out", "message")] == [
        ("a", "collided"),
        ("b", "dead"),
        ("c", "partitioned"),
        ("far", "out-of-reach"),
        ("f", "collided"),
    ]
    assert result.mishaps == {"collided": 2, "partitioned": 1}
    assert result.air.collided_share == pytest.approx(2 / 3, abs=1e-6)

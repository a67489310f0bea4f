"""What flight costs, what a flat battery does, and what each command makes of batteries."""

import csv
import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fleets import crash, outpost, pair, stranded, yard
from nfp_emulate.energy import power_w
from nfp_emulate.errors import InputError
from support import cli, read_log, run_inline, write_protocol, write_topology
from towns import checked, node


def test_the_power_curve_has_its_three_published_points():
    speeds = np.arange(0.01, 40, 0.01)
    watts = np.array([power_w(speed) for speed in speeds])
    assert power_w(0) == pytest.approx(168.48, abs=0.005)
    assert (watts.min(), speeds[watts.argmin()]) == pytest.approx((126.00, 10.21), abs=0.006)
    joules_per_m = watts / speeds
    assert joules_per_m.min() == pytest.approx(8.829, abs=0.0005)
    assert speeds[joules_per_m.argmin()] == pytest.approx(18.30, abs=0.006)


def test_a_climb_lifts_the_weight_and_a_descent_gives_nothing_back():
    assert power_w(5, 3) == pytest.approx(power_w(5) + 60)
    assert power_w(5, -3) == power_w(5)


def test_a_hover_uses_the_power_that_is_set():
    result = run_inline(stranded(12, battery={"hover_minutes": 0.5, "hover_w": 300}))
    assert result.ok
    assert (result.energy_wh, result.lowest_charge, result.reliefs) == pytest.approx((1, 0.6, 0))


@pytest.mark.parametrize(
    ("waypoint", "speed_m_s", "watts"), [([182.1, 0], 10.21, 126), ([80, 0, 80], 2, 208.48)]
)
def test_a_flight_of_ten_seconds_uses_the_power_of_its_speed(waypoint, speed_m_s, watts):
    flight = {"node": "a", "waypoints": [waypoint], "speed_m_s": speed_m_s}
    result = run_inline(stranded(10, flight=[flight]))
    assert result.energy_wh == pytest.approx(watts * 10 / 3600, rel=1e-3)


def test_a_drone_that_runs_flat_falls_and_fails_the_check():
    result = run_inline(stranded(), out="out")
    assert [(each.check, each.nodes) for each in result.violations] == [("battery", ["a"])]
    assert (result.lowest_charge, result.sum_rate_mbps) == (0, 0)
    assert result.over_time.demand_met == pytest.approx(0.75, abs=0.001)
    assert result.energy_wh == pytest.approx(168.48 / 120)
    assert "when its battery ran flat" in cli("explain", "out", "cell").stdout


def test_a_dead_drone_uses_nothing():
    result = run_inline(stranded(fault=[crash("a", 6000, until_ms=25_000)]))
    assert result.ok
    assert result.lowest_charge == pytest.approx(1 - 21 / 30, abs=1e-4)


def test_a_protocol_reads_its_charge():
    source = """
        from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
        class Drone(SmbdaNfp):
            def on_lost(self, peer):
                self.broadcast("charge", left=self.platform.charge)
        class Cell(SmbdaSc): ...
    """
    algorithm, tables = str(write_protocol(source)), stranded(20, fault=[crash("cell", 15_000)])
    for battery, left in (({"battery": tables.pop("battery")}, 0.49), ({}, None)):
        run_inline(tables | battery, algorithm=algorithm, out="out", force=True)
        (sent,) = (line for line in read_log("out", "message") if line["kind"] == "charge")
        assert sent["body"]["left"] == pytest.approx(left, abs=0.01)


def remarks(tables):
    return " ".join(
        json.loads(cli("validate", write_topology(**tables), "--json").stdout)["remarks"]
    )


def test_validate_warns_only_of_a_run_that_outlasts_a_battery():
    assert "The first is a, after about 0.5 minutes" in remarks(stranded(31))
    assert "run flat" not in remarks(stranded(29))
    dash = {"node": "a", "waypoints": [[9000, 0]], "speed_m_s": 40}
    assert "run flat" in remarks(stranded(29, flight=[dash]))


@pytest.mark.parametrize(("stations", "drones"), [(3, 4), (4, 6), (7, 10)])
def test_validate_gives_the_published_bound(stations, drones):
    """The first is the published example. At this speed, flight takes the power of a hover."""
    speed_m_s = min(np.arange(15, 25, 0.001), key=lambda speed: abs(power_w(speed) - power_w(0)))
    trip_m = 300 * speed_m_s
    around = [(trip_m * math.cos(n), trip_m * math.sin(n)) for n in range(stations)]
    tables = outpost(
        nfp=[node(f"f{n}", x_m, y_m, 60) for n, (x_m, y_m) in enumerate(around)],
        battery={"hover_minutes": 45, "reserve": 0},
        depot=[yard(0, swap_minutes=0.25, height_m=60)],
        mobility={"speed_m_s": float(speed_m_s)},
    )
    path = write_topology(**tables)
    assert json.loads(cli("validate", path, "--json").stdout)["fleet_bound"] == drones
    assert f"takes at least {drones} drones" in cli("validate", path).stdout


def test_validate_warns_of_a_station_that_is_too_far_or_unheard():
    assert "no drone can fly from a depot to a and back" in remarks(
        outpost(depot=[yard(1, y_m=400)])
    )
    assert "from a to a depot" in remarks(outpost(medium={"nfp_range_m": 90}))
    assert "warning" not in remarks(outpost())


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"battery": {}}, "hover_minutes"),
        ({"battery": {"hover_minutes": 1, "reserve": 10}}, "reserve"),
        ({"run": {}}, "set duration_minutes"),
        ({"run": {"duration_ms": 5, "duration_minutes": 5}}, "give one of the two"),
        ({"depot": [yard(1), yard(0)]}, "duplicate id"),
        ({"depot": [{"id": "yard"}]}, "needs x_m and y_m"),
        ({"depot": [yard(1000)]}, "up to 1,000 NFPs"),
        ({"nfp": [node("yard-1", 0, 0, 50)]}, 'would be called "yard-1"'),
        ({"flight": [{"node": "yard-1", "waypoints": [[0, 9]]}]}, "is a spare"),
        ({"edition": 1}, "edition = 2"),
    ],
)
def test_a_bad_topology_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        checked(outpost(**more))


def test_a_depot_needs_a_battery():
    tables = outpost()
    del tables["battery"]
    with pytest.raises(InputError, match=r"needs a \[battery\]"):
        checked(tables)


def test_a_duration_may_be_given_in_minutes_and_one_that_is_set_wins():
    tables = outpost(run={"duration_minutes": 2})
    assert checked(tables).document.run.duration_ms == 120_000
    assert checked(tables, **{"run.duration_ms": 7}).document.run.duration_ms == 7
    assert checked(outpost(), **{"run.duration_minutes": 3}).document.run.duration_ms == 180_000


def test_the_commands_that_know_no_batteries_refuse_them_by_name():
    path = write_topology(**stranded())
    for command in (("run", "--engine", "udp"), ("split",), ("verify",)):
        assert "[battery]" in cli(*command, path, status=2).stderr


def test_both_engines_give_one_log_and_the_folder_replays():
    path = write_topology(**pair(seconds=30, medium={"loss": 0.1}, fault=[crash("b", 9000)]))
    said = cli("run", path, "--out", "out").stdout
    assert "relief" in said
    assert "the same log" in cli("replay", "out", "--engine", "inline").stdout
    assert tomllib.loads(Path("out/topology.toml").read_text())["depot"][0]["spares"] == 2


def test_a_sweep_varies_the_spares_and_the_battery():
    path = write_topology(**outpost())
    varied = ("--vary", "depot.yard.spares=0,1", "--vary", "battery.hover_minutes=0.75,9")
    cli("sweep", path, *varied, "--runs", "1", "--algorithm", "smbda", "--out", "out")
    with Path("out/runs.csv").open() as file:
        rows = {
            (r["depot.yard.spares"], r["battery.hover_minutes"]): r for r in csv.DictReader(file)
        }
    manned = {key: float(row["manned_share"]) for key, row in rows.items()}
    assert manned.pop(("0", "0.75")) < 0.8
    assert min(manned.values()) > 0.99
    assert int(rows["1", "0.75"]["reliefs"]) > 0 == int(rows["1", "9"]["reliefs"])


def test_a_sweep_with_no_depot_has_energy_and_no_stations():
    path = write_topology(**stranded(3))
    said = cli(
        "sweep",
        path,
        "--runs",
        "2",
        "--algorithm",
        "smbda",
        "--plots",
        "energy,manned",
        "--out",
        "out",
    )
    assert "lowest charge" in said.stdout
    assert {"energy", "manned"} & {plot.stem for plot in Path("out").rglob("*.png")} == {"energy"}


def test_chaos_finds_no_fault_in_relief():
    path = write_topology(**pair(seconds=25))
    assert "warning" not in cli("chaos", path, "--runs", "4").stdout
    assert "[[depot]]" in cli("chaos", path, "--flights", status=2).stderr

"""Flights from people's files, and what is wrong with a flight."""

import gzip
import math
import random
import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from flight_files import EAST_M, HOME, NORTH, NORTH_M, TAKE_OFF, item, load, near, plan, read, wpl
from support import public_data


@pytest.mark.parametrize("first", [0, 1])
def test_a_wpl_mission(first):
    slow, camera = (0, 178, 1, 5, 0, 0, 0, 0, 0), (0, 206, 25, 0, 0, 0, 0, 0, 0)
    above_sea = (0, 16, 2, 0, 0, 0, 47.001, 8, 430)
    text = wpl(TAKE_OFF, slow, camera, above_sea, (0, 20, *[0] * 7), first=first)
    track, notes = read(text)
    out_ms = 2000 + 200 * NORTH_M
    assert track == near(
        (0, 0, 0, 0),
        (2000, 0, 0, 30),
        (out_ms, 0, NORTH_M, 30),
        (out_ms + 2000, 0, NORTH_M, 30),
        (2 * out_ms, 0, 0, 30),
        (2 * out_ms + 6000, 0, 0, 0),
    )
    assert all(text in notes for text in ("command 206 passed over", "home's 400 m", "15 m/s"))


def test_jumps_are_counted_and_an_endless_one_needs_a_duration():
    back = (3, 16, 0, 0, 0, 0, *HOME, 30)
    track, _ = read(wpl(TAKE_OFF, NORTH, back, (0, 177, 2, 2, 0, 0, 0, 0, 0)), speed_m_s=10)
    assert [round(point[2]) for point in track] == [0, 0, *[111, 0] * 3]
    endless = wpl(TAKE_OFF, NORTH, back, (0, 177, 2, -1, 0, 0, 0, 0, 0))
    with pytest.raises(nfp_emulate.InputError, match=r"flown, line 6: jumps back for ever"):
        load(endless)
    track, _ = read(endless, top={"run": {"duration_ms": 100_000}})
    assert track[-2][0] <= 100_000 < track[-1][0]


def test_a_plan_with_a_survey_and_a_jump():
    points = [item(16, 0, 0, 0, None, 47, 8.001, 20, label=7), item(16, 0, 0, 0, None, *HOME, 20)]
    survey = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": points}}
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan"}
    items = (item(22, 15, 0, 0, None, None, None, 20), survey, scan, item(177, 7, 1, *[0] * 5))
    track, notes = read(plan(*items))
    assert [round(point[1]) for point in track] == [0, 0, 76, 0, 76, 0]
    assert track[1:3] == near((4000, 0, 0, 20), (4000 + 200 * EAST_M, EAST_M, 0, 20))
    assert "StructureScan" in notes
    assert read(plan(*items, vehicleType=1))[0][1][0] == 1000


def test_an_origin_places_a_file_and_defaults_to_its_start():
    assert tomllib.loads(load(wpl(NORTH)).to_toml())["origin"] == list(HOME)
    track, _ = read(wpl(NORTH), top={"origin": [47.001, 8]})
    assert [point[1:3] for point in track] == near((0, -NORTH_M), (0, 0))


NS2 = """\
# a comment
$ns_ at 4.0 "$node_(3) setdest 0 0 0"
$ns_ at 1.0 "$node_(3) setdest 100.0 0.0 10"
$ns_ at 2.0 "$node_(3) setdest 10.0 100.0 5"
$god_ set-dist 0 1 2
$ns_ at 6 "$node_(3) set X_ 500"
$node_(1) set X_ 7
$node_(3) set X_ 0
$node_(3) set Y_ 0
$node_(3) set Z_ 0
"""


def test_ns2_orders_cut_each_other_short():
    track, notes = read(NS2, trace=3)
    spots = [
        (0, 0, 0),
        (1000, 0, 0),
        (2000, 10, 0),
        (4000, 10, 10),
        (6000, 10, 10),
        (6000, 500, 10),
    ]
    assert track == [[*spot, 300] for spot in spots]
    assert "stays at 300 m" in notes
    assert "1 is flown, or set trace" in read(NS2)[1]


def test_ns2_agrees_with_flying_it_a_millisecond_at_a_time():
    chance = random.Random(5)
    orders = {
        chance.randrange(20_000): [chance.uniform(0, 90) for _ in "xy"]
        + [chance.choice((0, 9, 40))]
        for _ in range(25)
    }
    lines = [
        f'$ns_ at {t / 1000} "$node_(0) setdest {x} {y} {v}"' for t, (x, y, v) in orders.items()
    ]
    track, _ = read("\n".join([*lines, "$node_(0) set X_ 5", "$node_(0) set Y_ 6"]))
    here, goal, speed, way = 5 + 6j, 0, 0, []
    for t_ms in range(40_000):
        way.append(here)
        if t_ms in orders:
            goal, speed = complex(*orders[t_ms][:2]), orders[t_ms][2]
        if goal != here:
            here += (goal - here) * min(1, speed / 1000 / abs(goal - here))
    assert len(track) > 25
    assert all(abs(way[math.ceil(t)] - complex(x, y)) < 0.05 for t, x, y, _ in track)


def test_bonnmotion_has_a_height_only_after_its_mark():
    line = "0 1 2 3 4 5 6 7 8 9 10 11"
    flat, _ = read(gzip.compress(f"0 0 0\n{line}\n".encode()), trace=1)
    assert flat == [[0, 1, 2, 300], [3000, 4, 5, 300], [6000, 7, 8, 300], [9000, 10, 11, 300]]
    assert read(f"#3D\n{line}\n")[0] == [[0, 1, 2, 3], [4000, 5, 6, 7], [8000, 9, 10, 11]]


TRIPLES = '"(0.1,0.2,0.3)","(0,0,0)",48.1'
LOGS = {
    "dji": """CUSTOM.updateTime,OSD.latitude,OSD.longitude,OSD.altitude [m],OSD.height [m]
        2020/01/31 23:59:59.500,0,0,400,0
        2020/01/31 23:59:59.500,47,8,400,-0.1
        2020/02/01 00:00:01.500,47.0005,8,410,10
        2020/02/01 00:00:01.500,47.001,8,430.48,30.48""",
    "airdata": """time(millisecond),latitude,longitude,altitude(feet),height_above_takeoff(feet)
        100,47,8,1300,0
        2100,47.001,8,1400,100""",
    "aerpaw": f"""1,8,47,-0.02,{TRIPLES},2022-03-11 12:25:01.25,5,20
        2,8,47.001,30.48,{TRIPLES},2022-03-11 12:25:03.25,5,20""",
    "spreadsheet": """sep=;
        Time;Lat;Lon;Alt
        11:59:59,0 PM;47;8;412
        12:00:01,0 AM;47,001;8;442,48""",
    "epoch": "timestamp\tlng\tlat\tz\n1700000000000\t8\t47\t0\n1700000002000\t8\t47.001\t30.48",
    "gpx": """<?xml version="1.0" encoding="UTF-8"?>
        <gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>
        <trkpt lat="47" lon="8"><ele>400</ele><time>2020-01-01T10:00:00Z</time></trkpt>
        </trkseg><trkseg>
        <trkpt lat="47.001" lon="8"><ele>430.48</ele><time>2020-01-01T11:00:02+01:00</time></trkpt>
        </trkseg></trk></gpx>""",
}


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_kind_of_log_gives_the_same_flight(name, encoding):
    text = "\r\n".join(line.strip(" ") for line in LOGS[name].split("\n"))
    assert read(text.encode(encoding))[0] == near((0, 0, 0, 0), (2000, 0, NORTH_M, 30.48))


def test_the_advice_for_unknown_columns_works():
    text = "zeit,breite,laenge,hoehe\n0,47,8,0\n2,47.001,8,30\n"
    with pytest.raises(nfp_emulate.InputError, match="set columns") as error:
        load(text)
    advice = tomllib.loads(str(error.value).partition("set ")[2].partition(" under")[0])
    assert read(text, **advice)[0] == near((0, 0, 0, 0), (2000, 0, NORTH_M, 30))


def test_an_sc_stays_on_the_ground_and_needs_no_place_of_its_own():
    top = {"sc": [{"id": "van", "height_m": 2, "rate_mbps": 30}]}
    track, notes = read(LOGS["gpx"], node="van", top=top)
    assert ({point[3] for point in track}, "flat ground" in notes) == ({2}, True)


def test_a_changed_topology_and_its_run_folder_need_no_file():
    topology = load(wpl(TAKE_OFF, NORTH))
    Path("flown").unlink()
    quick = {"engine": "inline", "optimum_seconds": 0}
    result = nfp_emulate.run(topology, overrides={"flight.1.speed_m_s": 200}, out="out", **quick)
    assert result.over_time.to_ms == pytest.approx(5 * (30 + NORTH_M), abs=0.1)
    assert nfp_emulate.run("out/topology.toml", **quick).log_digest == result.log_digest


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        (None, {}, "needs one of waypoints, track and file"),
        (None, {"waypoints": [[0, 0]], "track": [[0, 0, 0]]}, "not waypoints and track together"),
        (None, {"waypoints": [0, 0, 300]}, r"waypoints: must be a list of points, each \[x_m"),
        (None, {"waypoints": [[0, 0], [1]]}, r"line \d+: .*waypoints: point 2, \[1.0\], must be"),
        (None, {"waypoints": [[0, math.nan]]}, "point 1.* must lie within"),
        (None, {"waypoints": [[0, 0, -1]]}, "is under the ground"),
        (None, {"track": [[5, 0, 0], [4, 1, 1]]}, "point 2.* times cannot go backwards"),
        (None, {"track": [[0, 0, 0]], "speed_m_s": 3}, "speed_m_s: cannot go with track"),
        (None, {"node": "f9", "waypoints": [[0, 0]]}, 'node: unknown node "f9"'),
        (None, {"waypoints": [[9e7, 0]], "speed_m_s": 0.01}, "over the limit of 1e"),
        (None, {"file": "flwn"}, "file: there is no file"),
        (None, {"track": [[0, 0, 0]], "top": {"mobility": {"model": "Orbit"}}}, "never ends; set"),
        ("", {}, "flown: the file is empty"),
        (b"\x00\x01\x02\x03\x00\x00", {}, "flown: not a text file"),
        ("QGC WPL 120\n", {}, "flown, line 1: only QGC WPL 110"),
        (wpl(NORTH)[:-12], {}, "flown, line 3: has 9 columns"),
        (wpl((3, 16, 0, 0, 0, 0, 147, 8, 30)), {}, "line 3: 147, 8 is no latitude"),
        (wpl((1, 16, 0, 0, 0, 0, 5, 5, -3)), {}, "line 3: frame 1 is not"),
        (wpl(NORTH, (0, 177, 9, 1, 0, 0, 0, 0, 0)), {}, "line 4: jumps to 9, which is no item"),
        (wpl((3, 16, 0, 0, 0, 0, 8, 47, 30)), {}, "km from the topology's origin"),
        (plan(item(16, 0))[:-3], {}, "flown, line 1: not valid JSON"),
        (plan(item(16, 0)), {}, "flown, item 1: needs seven params"),
        ('{"type": "Feature"}', {}, "no QGroundControl plan"),
        (NS2, {"trace": 2}, "has no trace 2: it holds 2 nodes"),
        (NS2, {"speed_m_s": 2}, "which has its own times"),
        (NS2 + '$ns_ at 9 "$node_(3) setdest 1 2', {}, "flown, line 11: write"),
        (
            NS2.replace("10.0 100.0", "ten 100"),
            {},
            'line 4: each value must be a number, not "ten"',
        ),
        ("0 1 1 5 2 2 3 4 4", {}, "line 1, point 3: the time falls"),
        ("0 1 1 5", {}, "4 numbers do not make points"),
        ("t,lat,lon\n5,47,8\n4,47,8", {}, 'line 3: the time goes back, to "4"'),
        ('t_ms,lat,lon\n0,47.1,8\n"1,500",47.2,8', {}, "line 3: .* no thousands separator"),
        ("time,lat,lon\n19:31.7,47,8", {}, "a spreadsheet may have cut it short"),
        ("t,lat,lon\n0,47,8", {"columns": {"height": "alt"}}, 'has no column "alt"'),
        (LOGS["gpx"].replace("time>", "name>"), {}, "point 1: has no time"),
        ("<kml></kml>", {}, "no GPX with a track"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gpx>&a;</gpx>', {}, "declares XML entities"),
    ],
)
def test_what_is_wrong_is_named(text, keys, said):
    with pytest.raises(nfp_emulate.InputError, match=said):
        load(text, **keys)


@pytest.mark.parametrize(
    ("name", "lasts_s", "highest_m"),
    [
        ("orbit.plan", 56.8, 50),
        ("bonnmotion.ns_movements", 1000, 300),
        ("default.ns_movements", 100, 300),
        ("dji_log.csv.gz", 245.9, 64.5),
        ("CMAC-copter-circuit.txt", 410.5, 20),
    ],
)
def test_public_flights(name, lasts_s, highest_m):
    file = str(public_data("flights", name))
    track, _ = read(file=file, top={"run": {"duration_ms": 400_000}})
    assert track[-1][0] == pytest.approx(1000 * lasts_s, abs=100)
    assert max(point[3] for point in track) == highest_m


def test_one_unit_or_column_can_be_overridden_and_the_keys_take_any_case():
    Path("log.csv").write_text("when,x,y,z\n0,0,0,-200\n2000,10,20,-230\n")
    flight = {"node": "f1", "file": "log.csv", "axes": "NED", "height_from": "Sea"}
    tables = {"generate": {"nfps": 1, "scs": 1}, "flight": [{**flight, "units": {"length": "km"}}]}
    changes = {"flight.1.units.time": "s", "flight.1.columns.time": "when"}
    (flown,) = nfp_emulate.load(tables, overrides=changes)._checked.document.flight
    assert flown.track == ((0, 0, 0, 0), (2_000_000, 20_000, 10_000, 30))

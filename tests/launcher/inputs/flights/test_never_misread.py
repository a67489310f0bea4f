"""Files that look like a flight when they are read wrongly, and files that are oddly written."""

import math

import pytest

from flight_files import (
    NORTH,
    NORTH_M,
    TAKE_OFF,
    csv,
    global_position,
    item,
    near,
    offered,
    plan,
    read,
    refusal,
    tlog,
    ulog,
    wpl,
)

STEADY = near(*((1000 * n, 0, NORTH_M * n / 10, 10 * n) for n in range(3)))
NUMBERS = [(n, f"47.000{n}00", "8.000000", 10 * n) for n in range(3)]


def ground_m(track):
    return sum(map(math.dist, (point[1:3] for point in track), (p[1:3] for p in track[1:])))


def timed(*times):
    return csv(
        "timestamp,lat,lon,height_m",
        *((t, *row[1:]) for t, row in zip(times, NUMBERS, strict=True)),
    )


@pytest.mark.parametrize(
    "text",
    [
        csv(
            "Elapsed Time (sec),Aircraft Latitude,Aircraft Longitude,Aircraft Altitude (m)",
            *NUMBERS,
        ),
        csv("t,lat,lon,Drone Barometric Altitude (m)", *NUMBERS),
        "".join(f'Setting {n},"as it was"\n' for n in range(45)) + csv("t,lat,lon,z", *NUMBERS),
        csv("t,GPS,height", *((t, f"{a} {b}", h) for t, a, b, h in NUMBERS)),
        csv("t,Lon/Lat,height", *((t, f'"{b}, {a}"', h) for t, a, b, h in NUMBERS)),
        csv("t,location,height", *((t, f"POINT ({b} {a})", h) for t, a, b, h in NUMBERS)),
        csv(
            "INDEX,DATE,TIME,LATITUDE N/S,LONGITUDE E/W,HEIGHT",
            *(
                (f"{n}\0\0\0", 250601, t, f"{a}N", f"00{b}E", f"{400 + h}\0\0")
                for t, (n, a, b, h) in zip(("095959", "100000", "100001"), NUMBERS, strict=True)
            ),
        ),
        csv(
            "time (us), GPS_numSat, GPS_coord[0], GPS_coord[1], GPS_altitude",
            *((10**6 * (31 + t), 12, a, b, 4200 + 10 * h) for t, a, b, h in NUMBERS),
        ),
        csv(
            "time (us), GPS_fixType, GPS_coord[0], GPS_coord[1], GPS_altitude",
            *((10**6 * (31 + t), 2, a, b, 420 + h) for t, a, b, h in NUMBERS),
        ),
        timed(*(f"{45809.375 + n / 86400:.11f}" for n in range(3))),
        timed("30 Jun 2025 23:59:59", "1 Jul 2025 00:00:00", "1-Jul-25 0:00:01"),
        timed(*(f'"Sunday, June 1, 2025 9:00:0{n} AM"' for n in range(3))),
        csv("t,lat,lon,height,note", *NUMBERS[:2], (*NUMBERS[2], '"battery l')),
        csv("t,lat,lon,height,note", (*NUMBERS[0], '"two\nlines"'), *NUMBERS[1:]),
    ],
    ids=lambda text: repr(text[:50]),
)
def test_a_table_is_read_however_it_is_written(text):
    assert read(text)[0] == STEADY


def test_a_western_longitude_lies_west():
    rows = [(0, "47.0N", "008.000W"), (9, "47.0N", "008.001W")]
    assert read(csv("t,lat,lon", *rows))[0][1][1] < -70


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            csv("t,x,y,note", (0, 0, 0, "ok"), (1, 5, 0, '"gust'), (2, 9, 0, "ok")),
            'line 3: a quote (") opens here',
        ),
        (csv("t,lat,lon", (0, "8.0E", "47.0N")), 'line 2: "8.0E" is no latitude'),
        (csv("t,lat,lon", (0, "47.0N", "8.0O")), "could be east or west"),
        (csv("t,gps", (0, "47.0 8.0"), (1, "lost")), "line 3: the position must be two angles"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_line(text, cause):
    assert cause in refusal(text)


def test_six_digits_are_a_count_where_there_is_no_date():
    track, _ = read(csv("time,x,y", ("000059", 0, 0), ("000100", 41, 0)))
    assert track[1][0] == 41_000


def test_advice_names_the_columns_that_look_like_degrees():
    text = csv("time_s,Satelliten,Breite,Laenge,Hoehe", *((t, 12, *rest) for t, *rest in NUMBERS))
    assert offered(refusal(text)) == [{"columns": {"latitude": 3, "longitude": 4}}]


def test_headings_with_spaces_are_not_split_at_them():
    message = refusal(csv("The time of day,Our lat here,Our lon here", *(n[:3] for n in NUMBERS)))
    assert '"The time of day"' in message


def test_a_height_that_is_left_out_is_named():
    _, notes = read(csv("t,lat,lon,Sonar Height", *NUMBERS))
    assert 'set columns.height = "Sonar Height"' in notes


def test_the_height_above_home_comes_before_that_above_the_sea():
    text = csv("TimeUS,Lat,Lng,Alt,RelHomeAlt", (0, 47, 8, 450, 50), (10**6, 47, 8, 451, 51))
    assert [point[3] for point in read(text)[0]] == [50, 51]


# Marks of validity

WRONG = (47.0005, 8.0, 900.0)


@pytest.mark.parametrize("mark", ["lat_lon_valid", "alt_valid"])
@pytest.mark.parametrize("as_csv", [False, True])
def test_what_px4_marks_as_not_valid_is_passed_over(mark, as_csv):
    rows = [(10**6 * (t + 1), float(a), float(b), 400.0 + h, 1) for t, a, b, h in NUMBERS]
    rows.insert(0, (0, *WRONG, 0))
    fields = f"uint64_t timestamp;double lat;double lon;float alt;bool {mark};"
    content = ulog(("vehicle_global_position", fields, "Qddf?", rows))
    if as_csv:
        content = csv(f"timestamp,lat,lon,alt,{mark},timestamp_sample", *rows)
    track, notes = read(content)
    assert (track, "with no fix passed over" in notes) == (STEADY, True)


def test_a_point_of_gpx_with_no_fix_is_passed_over():
    rows = [(0, *WRONG, "none"), *((t + 1, *rest, "3d") for t, *rest in NUMBERS)]
    points = "".join(
        f'<trkpt lat="{a}" lon="{b}"><ele>{h}</ele><time>2024-05-01T10:00:0{t}Z</time>'
        f"<fix>{fix}</fix></trkpt>"
        for t, a, b, h, fix in rows
    )
    assert read(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")[0] == STEADY


# Clocks


def sent(arrivals_s, boots_s):
    """A steady flight northwards, as a .tlog and as mavlogdump's CSV of it."""
    entries, rows = [], []
    for n, (arrival_s, boot_s) in enumerate(zip(arrivals_s, boots_s, strict=True)):
        message = global_position(47 + n / 10_000, 8, 50)
        message.time_boot_ms = round(1000 * boot_s)
        entries.append((arrival_s, 1, message))
        rows.append((1_650_000_000 + arrival_s, message.time_boot_ms, message.lat, message.lon))
    fields = (f"GLOBAL_POSITION_INT.{name}" for name in ("time_boot_ms", "lat", "lon"))
    return tlog(*entries), csv(",".join(["timestamp", *fields]), *rows)


@pytest.mark.parametrize(
    ("arrivals_s", "boots_s", "flown_s"),
    [
        ([2, 2.002, 2.004, 5, 5.002], [60, 61, 62, 63, 64], [0, 1, 2, 3, 4]),
        ([1, 1.002, 31, 31.002], [60, 61, 7, 8], [0, 1, 30.998, 31.998]),
        ([0, 1.2, 2, 3.1], [60, 61, 62, 63], [0, 1.2, 2, 3.1]),
    ],
    ids=["bursts", "bursts and a reboot", "mere jitter"],
)
def test_messages_that_arrive_in_bursts_go_by_the_autopilots_clock(arrivals_s, boots_s, flown_s):
    for content in sent(arrivals_s, boots_s):
        track, notes = read(content)
        assert [point[0] / 1000 for point in track] == pytest.approx(flown_s, abs=1e-5)
        assert ("own clock" in notes) == (flown_s != arrivals_s)


# SUMO


def fcd(*steps, comment=""):
    body = "".join(f'<timestep time="{time}">{inside}</timestep>' for time, inside in steps)
    return f"<!-- {comment} --><fcd-export>{body}</fcd-export>"


def car(x_m, kind="vehicle"):
    return f'<{kind} id="0" x="{x_m}" y="20" speed="10"/>'


def test_a_person_is_not_the_car_that_has_its_id():
    text = fcd((0, car(0) + car(90, "person")), (1, car(10) + car(91, "person")))
    assert [ground_m(read(text, trace=trace)[0]) for trace in (0, 1)] == [10, 1]


def test_sumos_times_run_on_past_a_day():
    track, _ = read(fcd(("23:59:59", car(0)), ("24:00:00", car(10)), ("1:00:00:01", car(20))))
    assert [point[0] for point in track] == [0, 1000, 2000]


def test_metres_stay_metres_where_sumo_had_no_projection():
    text = fcd((0, car(0)), (1, car(10)), comment='<fcd-output.geo value="true"/>')
    assert ground_m(read(text)[0]) == 10


# Missions

PX4 = {"firmwareType": 12}


def test_a_take_off_goes_straight_up_unless_the_plan_is_for_px4():
    away = item(22, 0, 0, 0, 0, 47.001, 8, 30)
    track, notes = read(plan(away))
    assert (ground_m(track), "a take-off goes straight up" in notes) == (0, True)
    assert ground_m(read(plan(away, **PX4))[0]) == pytest.approx(NORTH_M, abs=0.1)


@pytest.mark.parametrize(
    ("vehicle", "command", "seconds"),
    [
        (2, 16, NORTH_M / 5 + 60),
        (1, 16, NORTH_M / 20),
        (1, 19, NORTH_M / 20 + 60),
        (10, 16, NORTH_M / 20 + 60),
    ],
    ids=["copter", "fixed wing", "fixed wing that loiters", "rover"],
)
def test_each_kind_of_vehicle_has_its_own_speed_and_holds_if_it_can(vehicle, command, seconds):
    track, _ = read(plan(item(command, 60, 0, 0, 0, 47.001, 8, 0), vehicleType=vehicle))
    assert track[-1][0] / 1000 == pytest.approx(seconds, abs=0.01)


def test_an_inner_loop_runs_on_every_pass_unless_the_plan_is_for_px4():
    legs = [item(16, 0, 0, 0, 0, at, 8, 0, label=n) for n, at in ((1, 47.001), (2, 47))]
    jumps = [item(177, 1, times, 0, 0, 0, 0, 0, label=9) for times in (2, 1)]
    lengths = [ground_m(read(plan(*legs, *jumps, **more))[0]) for more in ({}, PX4)]
    assert lengths == pytest.approx([12 * NORTH_M, 8 * NORTH_M], abs=0.1)


def test_an_endless_loop_round_a_counted_one_still_asks_for_a_duration():
    home = (3, 16, 0, 0, 0, 0, 47, 8, 30)
    jumps = [(0, 177, 2, times, 0, 0, 0, 0, 0) for times in (2, -1)]
    assert "set duration_ms" in refusal(wpl(TAKE_OFF, NORTH, home, *jumps))

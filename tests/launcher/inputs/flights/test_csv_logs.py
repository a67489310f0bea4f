"""CSV logs: their units, datum, axes and vehicles, and the advice that each refusal gives."""

import pytest

from flight_files import NORTH_M, csv, load, near, offered, read, refusal

CLIMB = near((0, 0, 0, 0), (5000, 0, NORTH_M / 2, 15), (10_000, 0, NORTH_M, 30))
AT = "47,8", "47.0005,8", "47.001,8"
AT_E7 = "470000000,80000000", "470005000,80000000", "470010000,80000000"


def log(header, times=(0, 5, 10), places=AT, heights=(0, 15, 30), *more):
    return csv(header, *zip(times, places, heights, *more, strict=True))


def line(times, step_m, header="t,x,y"):
    return csv(header, *((t, n * step_m, 0) for n, t in enumerate(times)))


BOOT_US, SEA_MM = (9e7, 9.5e7, 1e8), (400_000, 415_000, 430_000)
GPI = ",".join(f"GLOBAL_POSITION_INT.{f}" for f in ("lat", "lon", "relative_alt", "time_boot_ms"))
RAW = ",".join(f"GPS_RAW_INT.{f}" for f in ("lat", "lon", "alt", "time_usec"))
SAME_FLIGHT = {
    "milliseconds since boot": log("T,Lat,Lng,RelAlt", (7000, 12_000, 17_000)),
    "microseconds since boot": log("timestamp,lat,lon,z", BOOT_US),
    "as many as seconds since 1970": log("timestamp,lat,lon,z", (1.5e9, 1.505e9, 1.51e9)),
    "nanoseconds": log("timestamp,lat,lon,z", (0, 5e9, 1e10)),
    "a named clock": log("time_boot_ms,lat,lon,relative_alt", (0, 5000, 10_000)),
    "ArduPilot": log("TimeUS,Lat,Lng,Alt", BOOT_US, AT, (400, 415, 430)),
    "PX4": log("timestamp,lat,lon,alt,time_utc_usec", BOOT_US, AT_E7, SEA_MM, (0, 0, 0)),
    "PX4 by the sea": log(
        "timestamp,lat,lon,alt,timestamp_sample", BOOT_US, AT, (3, 18, 33), BOOT_US
    ),
    "newer PX4": log(
        "timestamp,latitude_deg,longitude_deg,altitude_msl_m", BOOT_US, AT, (3, 18, 33)
    ),
    "mavlogdump": log(f"timestamp,{GPI}", (0, 5, 10), AT_E7, (0, 15_000, 30_000), (9, 1, 2)),
    "mavlogdump, rebooted": log(f"timestamp,{RAW}", (0, 5, 10), AT_E7, SEA_MM, (9, 1, 2)),
    "millimetres beside degrees": log("t,lat,lon,alt", (0, 5, 10), AT, SEA_MM),
    "metres beside 1e-7 degrees": log("t,lat,lon,alt", (0, 5, 10), AT_E7, (40.5, 55.5, 70.5)),
    "feet and a datum": log("t,lat,lon,Altitude (ft AGL)", (0, 5, 10), AT, (0, 49.213, 98.425)),
    "a row of units": log("t,lat,lon,z\ns,deg,deg,cm", (0, 5, 10), AT, (0, 1500, 3000)),
    "a row with n/a": log("t,lat,lon,z") + "11,n/a,8,30\n",
    "a second header": log("t,lat,lon,z") + "t,lat,lon,z\n",
    "a fix that is lost": log("t,Lat,Lng,RelAlt,Status", (0, 5, 10), AT, (0, 15, 30), (3, 2, 6))
    + "11,47.002,8,9,1\n",
    "a status that is no fix": log("t,lat,lon,z,status", (0, 5, 10), AT, (0, 15, 30), (0, 1, 1)),
    "north, east and down": csv("t,x,y,z", (0, 0, 0, 0), (5, 55.585, 0, -15), (10, 111.17, 0, -30)),
    "the same by name": csv("t,PN,PE,PD", (0, 0, 0, 0), (5, 55.585, 0, -15), (10, 111.17, 0, -30)),
    "kilometres": csv("t,x (m),y (km),z", (0, 0, 0, 0), (5, 0, 0.055585, 15), (10, 0, 0.11117, 30)),
}


@pytest.mark.parametrize("name", SAME_FLIGHT)
def test_one_flight_however_it_is_written(name):
    assert read(SAME_FLIGHT[name])[0] == CLIMB


def test_the_note_says_which_reading_was_taken_and_its_key_repeats_it():
    track, notes = read(SAME_FLIGHT["PX4"])
    units = {"angle": "1e-7 deg", "time": "us", "height": "mm"}
    assert offered(notes)[0] == {"units": units}
    again, notes = read(SAME_FLIGHT["PX4"], units=units)
    assert (again, "does not name" in notes) == (track, False)


def test_two_columns_may_differ_in_unit():
    assert read("t,x (km),y (m)\n0,0,0\n100,1,20\n")[0][-1] == [100_000, 1000, 20, 300]


@pytest.mark.parametrize(
    ("times", "step_m"),
    [
        (range(1200), 0.03),  # a slow drift
        ((0, 600), 5000),
        ((0, 60, 120), 0),
        ([n / 50 for n in range(500)], 1.5),  # a fast aircraft
        (range(1_700_000_000, 1_700_003_000, 1000), 20),
    ],
)
def test_seconds_stay_seconds(times, step_m):
    assert read(line(times, step_m))[0][-1][0] == pytest.approx(1000 * (times[-1] - times[0]))


def test_a_px4_log_that_stands_still_is_in_microseconds_and_points_down():
    rows = ((5_000_000 + 10_000 * n, 0, 0, -1.5, 1) for n in range(300))
    assert read(csv("timestamp,x,y,z,xy_valid", *rows))[0][-1] == [2990, 0, 0, 1.5]


def test_a_climb_alone_tells_the_unit_of_time():
    assert read(csv("t,x,y,z", (0, 1, 1, 0), (4000, 1, 1, 20)))[0][-1][0] == 4000


@pytest.mark.parametrize(
    ("text", "what", "ends"),
    [
        (line((0, 1000, 2000), 0), "its times", [[2000, 0, 0, 300], [2_000_000, 0, 0, 300]]),
        (
            csv("t,x,y,z", (0, 0, 0, 0), (10, 50, 0, 3000)),
            "its heights",
            [[10_000, 50, 0, height_m] for height_m in (3000, 30, 3)],
        ),
        (
            log("t,lat,lon,z", (0, 5, 10), AT_E7),
            "its heights",
            [[10_000, 0, NORTH_M, height_m] for height_m in (0.03, 30)],
        ),
        (
            csv("t,lat,lon", (0, 47_000_000, 8_000_000), (10, 47_001_000, 8_000_000)),
            "its latitudes",
            [[10_000, 0, 11.058, 300], [10_000, 0, NORTH_M, 300]],
        ),
        (
            csv("t,x,y,z", (0, 0, 0, 10), (10, 50, 0, -20)),
            "its axes",
            [[10_000, 50, 0, 0], [10_000, 0, 50, 20]],
        ),
    ],
)
def test_with_no_clear_winner_it_asks_and_each_answer_works(text, what, ends):
    message = refusal(text)
    assert what in message
    assert [read(text, **keys)[0][-1] for keys in offered(message)] == near(*ends)


def test_a_second_question_keeps_the_answer_to_the_first():
    text = log(
        "t,lat,lon,z", (0, 5, 10), ["47000000,8000000", "47000500,8000000", "47001000,8000000"]
    )
    answer = offered(refusal(text))[0]
    answer = offered(refusal(text, **answer))[-1]
    assert answer == {"units": {"angle": "1e-7 deg", "height": "m"}}
    assert read(text, **answer)[0][-1][3] == 30


def test_a_log_that_starts_aloft_is_put_right_by_the_key_that_the_note_names():
    text = log("time_s,lat,lon,Altitude", heights=(40, 40, 40))
    track, notes = read(text)
    assert (track[-1][3], "warning: flown: f1 never leaves the ground" in notes) == (0, True)
    track, notes = read(text, **offered(notes)[-1])
    assert ({point[3] for point in track}, "warning" in notes) == ({40}, False)


def test_the_keys_overrule_the_file():
    text = csv("time_s,x,y,z (m)", (0, 0, 0, 100), (2, 100, 0, 200))
    keys = {"units": {"time": "min", "height": "Feet", "length": "yd"}, "height_from": "sea"}
    assert read(text, **keys)[0][-1] == [120_000, 91.44, 0, 30.48]
    assert read("t,x,y,alt\n0,0,0,0\n9,50,0,7", axes="ned")[0][-1] == [9000, 0, 50, 7]
    assert read("t,x,y,z\n0,0,0,0\n9,50,0,-7", axes="enu")[0][-1] == [9000, 50, 0, 0]


def test_the_advice_for_radians_works():
    text = csv("time_s,lat,lon", (0, 0.8203047484, 0.14), (10, 0.8203222017, 0.14))
    assert read(text, **offered(read(text)[1])[-1])[0][-1] == near((10_000, 0, NORTH_M, 300))[0]


@pytest.mark.parametrize("heading", ["z (cubits)", "z (deg)"])
def test_an_unknown_unit_is_never_taken_for_metres(heading):
    text = log(f"t,lat,lon,{heading}")
    assert read(text, **offered(refusal(text))[0])[0] == CLIMB


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (csv("time_s,x,y", (0, 0, 0), (1, 900, 0)), "line 3: it jumps 900 m in 1 s"),
        (line(range(9), 10, "time_ms,x,y"), "passes the speed of sound"),
        (line((0, 200_000), 10, "time_s,x,y"), "crawls for 2.31 days"),
        ("time,x,y\n10:00:00,0,0\n10:00:01,900,0", "it jumps"),
    ],
)
def test_what_no_drone_could_fly_is_refused_until_the_units_are_confirmed(text, said):
    message = refusal(text)
    assert said in message
    assert "warning: flown: it " in read(text, **offered(message)[0])[1]


def test_one_key_does_not_confirm_the_other_units():
    assert "it jumps" in refusal("t,x,y\n0,0,0\n1,900,0", units={"length": "m"})


@pytest.mark.parametrize("at", [0, 7, 19])
def test_a_stray_point_is_passed_over_and_does_not_sway_the_unit(at):
    rows = [(200 * n, 2 * n, 90_000 * (n == at)) for n in range(20)]
    track, notes = read(csv("t,x,y", *rows))
    assert track == [[t, x, 0, 300] for t, x, y in rows if not y]
    assert "1 stray point" in notes


def two_vehicles(column, lag_s=0, gap_m=900):
    rows = (((t, "a", 10 * t, 0), (t + lag_s, "b", 10 * t, gap_m)) for t in range(8))
    return csv(f"time,{column},x,y", *(row for pair in rows for row in pair))


@pytest.mark.parametrize(
    ("column", "lag_s", "gap_m"), [("id", 0, 3), ("id", 0.5, 90), ("drone", 0.5, 3)]
)
def test_each_vehicle_is_a_trace_and_they_share_a_clock(column, lag_s, gap_m):
    text = two_vehicles(column, lag_s, gap_m)
    first, notes = read(text)
    assert first == [[1000 * t, 10 * t, 0, 300] for t in range(8)]
    assert '1 is "b"' in notes
    assert read(text, trace=1)[0] == [[1000 * (t + lag_s), 10 * t, gap_m, 300] for t in range(8)]


def test_vehicles_may_follow_each_other_in_the_file():
    text = csv("t,id,x,y", (0, 1, 0, 0), (1, 1, 5, 0), (0, 2, 9, 9), (1, 2, 9, 5))
    assert read(text, trace=1)[0] == [[0, 9, 9, 300], [1000, 9, 5, 300]]


@pytest.mark.parametrize(
    ("column", "names"),
    [("id", "123456"), ("id", "aaabbb"), ("name", "ababab"), ("drone", ["x", *[""] * 5])],
)
def test_a_column_that_names_rows_or_legs_leaves_one_flight(column, names):
    xs = [0, 50] * 3 if column == "name" else range(6)
    text = csv(f"t,{column},x,y", *((10 * n, names[n], x, 0) for n, x in enumerate(xs)))
    assert len(read(text)[0]) == 6


@pytest.mark.parametrize("lag_s", [0, 0.5])
def test_mixed_vehicles_are_refused_until_their_column_is_named(lag_s):
    text = two_vehicles("callsign", lag_s)
    assert "columns.vehicle" in refusal(text)
    assert read(text, columns={"vehicle": "callsign"})[0][-1] == [7000, 70, 0, 300]


@pytest.mark.parametrize(
    "text",
    [
        log("lat,lon,z,speed,clock", AT, (0, 15, 30), (9, 3, 9), (0, 5, 10)),
        log("time,breite,laenge,z"),
        "0 0 0 0\n5 0 55.585 15\n10 0 111.17 30\n",
        "# t east north up\n0 0 0 0\n5 0 55.585 15\n10 0 111.17 30\n",
    ],
)
def test_the_advice_on_columns_works(text):
    assert read(text, **offered(refusal(text))[0])[0] == CLIMB


def test_places_with_no_times_are_not_told_to_use_another_column():
    message = refusal(csv("lat,lon,speed", *zip(AT, (4, 9, 2), strict=True)))
    assert (offered(message), '"time_s"' in message) == ([], True)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"columns": {"time": 2}}, '"lat" cannot be both time and latitude'),
        ({"units": {"time": "m"}}, 'units: time must be one of "s", "ms"'),
        ({"units": {"hieght": "m"}}, 'did you mean "height"'),
        ({"axes": "nwu"}, "axes: must be one of"),
        ({"trace": 1}, "has no trace 1"),
    ],
)
def test_a_wrong_key_is_named(keys, said):
    assert said in refusal(log("t,lat,lon,z"), **keys)


def test_the_keys_of_a_log_go_with_nothing_else():
    assert "axes: goes only with file" in refusal(None, waypoints=[[0, 0]], axes="ned")
    assert "take that key out" in refusal("0 0 0 5 9 9", height_from="sea")


def test_a_little_drift_under_the_ground_does_not_turn_the_axes():
    assert read("t,x,y,z\n0,0,0,0\n9,50,0,-1.5")[0][-1] == [9000, 50, 0, 0]


def test_a_vehicle_of_another_day_has_a_clock_of_its_own():
    rows = (0, "a", 0, 0), (1, "a", 5, 0), (200_000, "b", 0, 0), (200_001, "b", 5, 0)
    assert read(csv("time_s,drone,x,y", *rows), trace=1)[0][-1][0] == 1000


def test_ardupilots_second_receiver_is_another_trace():
    rows = ((500_000 * n, n % 2, 47 + n / 10_000, 8) for n in range(6))
    assert [point[0] for point in read(csv("TimeUS,I,Lat,Lng", *rows))[0]] == [0, 1000, 2000]


@pytest.mark.parametrize(
    ("key", "value", "end"),
    [
        ("axes", "ned", [9000, 0, 50, 0]),
        ("height_from", "sea", [9000, 50, 0, 10]),
        ("units", {"time": "min"}, [540_000, 50, 0, 30]),
    ],
)
def test_a_changed_key_reads_the_file_again(key, value, end):
    changed = load("t,x,y,z\n0,0,0,20\n9,50,0,30")._checked.changed({f"flight.1.{key}": value})
    assert [*changed.document.flight[0].track[-1]] == end

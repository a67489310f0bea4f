"""The items of a mission that move or delay the drone, and those that cannot be flown."""

import pytest

from flight_files import (
    EAST_M,
    HOME,
    NORTH,
    NORTH_M,
    TAKE_OFF,
    csv,
    item,
    near,
    plan,
    read,
    refusal,
    wpl,
)

LEG_MS = 100 * NORTH_M
RETURN, LAND = (0, 20, *[0] * 7), (3, 21, 0, 0, 0, 0, 47.001, 8, 0)


def command(number, *params, frame=3):
    return (frame, number, *params, *[0] * (7 - len(params)))


def flown(*rows):
    """What follows a take-off to 30 m, at 10 m/s, with the times counted from its end."""
    track, notes = read(wpl(TAKE_OFF, *rows), speed_m_s=10)
    return [[t_ms - 3000, *place] for t_ms, *place in track[2:]], notes


@pytest.mark.parametrize(
    ("rows", "points"),
    [
        ([command(31, 1, 60, 0, 0, 47.001, 8, 30)], [(LEG_MS, 0, NORTH_M, 30)]),
        ([command(192, -1, 0, 0, 0, 47.001, 8, 30)], [(LEG_MS, 0, NORTH_M, 30)]),
        ([command(93, 45, -1, -1, -1)], [(45_000, 0, 0, 30)]),
        ([command(30, 0, 0, 0, 0, 0, 0, 50)], [(2000, 0, 0, 50)]),
        ([command(186, 450, 0)], [(2000, 0, 0, 50)]),
        ([command(34, -20, 5, 0, 3)], [(6000, 0, 0, 30)]),
        ([command(34, 20), NORTH], []),
        ([command(94, 10)], [(1000, 0, 0, 20), (2000, 0, 0, 30)]),
        ([command(94)], [(3000, 0, 0, 0), (6000, 0, 0, 30)]),
        ([command(177, 4, -1), RETURN, NORTH], [(LEG_MS, 0, NORTH_M, 30)]),
        ([command(601, 7, 1), RETURN, command(600, 7), NORTH], [(LEG_MS, 0, NORTH_M, 30)]),
        (
            [command(179, 0, 0, 0, 0, 47.001, 8), RETURN],
            [(LEG_MS, 0, NORTH_M, 30), (LEG_MS + 3000, 0, NORTH_M, 0)],
        ),
    ],
)
def test_an_item_that_moves_or_delays_the_drone_is_flown(rows, points):
    track, notes = flown(*rows)
    assert (track, "warning" in notes, "passed over" in notes) == (near(*points), False, False)


@pytest.mark.parametrize("row", [command(25), command(42702, 1, 30), command(93, -1, 12, 0, 0)])
def test_one_that_cannot_be_flown_is_a_warning_and_a_camera_is_a_note(row):
    warning, note = flown(row, command(206, 25), NORTH)[1].split(" | ")[:2]
    assert warning.startswith("warning: flown: line 4, ")
    assert warning.endswith("the path is incomplete")
    assert note.startswith("flown: MAVLink command 206 passed over")


def test_a_height_of_zero_keeps_the_height_except_in_px4():
    track, notes = flown(command(16, 0, 0, 0, 0, 47.001, 8, 0))
    assert (track, "height of 0 keeps" in notes) == (near((LEG_MS, 0, NORTH_M, 30)), True)
    items = item(22, *TAKE_OFF[2:]), item(16, 0, 0, 0, 0, 47.001, 8, 0)
    assert [read(plan(*items, firmwareType=kind))[0][-1][3] for kind in (3, 12)] == [30, 0]


@pytest.mark.parametrize("after", [RETURN, command(16, 0, 0, 0, 0, *HOME, 30)])
def test_a_landing_ends_the_flight_unless_a_take_off_follows(after):
    track, notes = flown(LAND, after)
    assert track[-1:] == near((LEG_MS + 3000, 0, NORTH_M, 0))
    assert "ends where it landed" in notes
    assert flown(LAND, command(93, 5), TAKE_OFF, after)[0][-1][1:3] == [0, 0]


def test_a_rover_drives_on_after_a_return():
    there = command(16, 0, 0, 0, 0, 47.001, 8, 0)
    assert len(read(wpl(there, RETURN, there))[0]) == 4


def test_an_endless_jump_needs_a_duration_only_if_nothing_leads_out():
    rows = (
        command(177, 5, 2),
        command(177, 7, -1),
        command(206),
        command(93, 1),
        command(177, 2, -1),
    )
    assert flown(*rows, NORTH)[0][-1] == near((2000 + LEG_MS, 0, NORTH_M, 30))[0]
    idle = wpl(NORTH, command(177, 1, -1))
    assert "with no movement" in refusal(idle, top={"run": {"duration_ms": 1e6}})


@pytest.mark.parametrize("key", ["landingApproachCoordinate", "loiterCoordinate"])
@pytest.mark.parametrize("sea_m", [0, 400])
def test_a_landing_pattern(key, sea_m):
    pattern = {"type": "ComplexItem", "altitudesAreRelative": not sea_m}
    pattern |= {key: [47.001, 8, sea_m + 30], "landCoordinate": [*HOME, sea_m]}
    pattern |= {"useDoChangeSpeed": True, "finalApproachSpeed": 10}
    track, _ = read(plan(item(22, *TAKE_OFF[2:]), pattern))
    times_ms = [6000 + LEG_MS, 6000 + 2 * LEG_MS, 9000 + 2 * LEG_MS]
    places = (0, NORTH_M, 30), (0, 0, 30), (0, 0, 0)
    assert track[2:] == near(*((t, *place) for t, place in zip(times_ms, places, strict=True)))


def scan(corners, **more):
    keys = {"EntranceAltitude": 70, "ScanBottomAlt": 10, "StructureHeight": 60, "Layers": 2}
    camera = {"DistanceToSurface": 5, "AdjustedFootprintFrontal": 20}
    return plan({"type": "ComplexItem", "polygon": corners, "CameraCalc": camera, **keys, **more})


@pytest.mark.parametrize(
    ("way", "from_top", "heights"), [(1, True, (50, 30)), (-1, False, (20, 40))]
)
def test_a_structure_scan_goes_round_outside_the_walls(way, from_top, heights):
    corners = [HOME, (47.001, 8), (47.001, 8.001), (47, 8.001)][::way]
    ring = [(-5, -5), (-5, NORTH_M + 5), (EAST_M + 5, NORTH_M + 5), (EAST_M + 5, -5)][::way]
    track, _ = read(scan(corners, StartFromTop=from_top))
    layers = [(*spot, height_m) for height_m in heights for spot in (*ring, ring[0])]
    assert [point[1:] for point in track[1:]] == near((*ring[0], 70), *layers, (*ring[0], 70))


def test_a_structure_scan_that_makes_no_sense_is_refused():
    assert "three corners" in refusal(scan([HOME, HOME, (47.001, 8)]))
    assert "layers do not fit" in refusal(scan([HOME, (47, 8.1), (47.1, 8)], Layers=1e9))


def test_an_unknown_pattern_is_a_warning():
    notes = read(plan({"type": "ComplexItem", "complexItemType": "spiral"}))[1]
    assert 'warning: flown: item 1, a "spiral", cannot be flown' in notes


LITCHI = "latitude,longitude,altitude(ft),heading(deg),actiontype1,actionparam1,speed(m/s)"
WAYPOINTS = (47, 8, 100, 0, 5, -90, 10), (47.001, 8, 100, 0, 0, 4000, 0), (47, 8, 100, 0, -1, 0, 2)


def test_a_litchi_mission_has_a_speed_for_each_leg_and_waits():
    track, _ = read(csv(LITCHI, *WAYPOINTS), top={"mobility": {"speed_m_s": 20}})
    assert track == near(
        (0, 0, 0, 30.48),
        (LEG_MS, 0, NORTH_M, 30.48),
        (LEG_MS + 4000, 0, NORTH_M, 30.48),
        (1.5 * LEG_MS + 4000, 0, 0, 30.48),
    )
    slower, _ = read(csv(LITCHI.replace("m/s", "km/h"), *WAYPOINTS))
    assert slower[1][0] == pytest.approx(3.6 * track[1][0])


def test_a_litchi_wait_with_a_thousands_separator_is_refused():
    assert "no thousands separator" in refusal(csv(LITCHI, (47, 8, 9, 0, 0, '"4,000"', 5)))


def test_a_litchi_mission_has_no_column_of_times():
    columns = {"time": 1, "latitude": 2, "longitude": 3}
    assert "take columns out" in refusal(csv(LITCHI, *WAYPOINTS), columns=columns)
    log = csv("latitude,longitude,altitude,heading,zeit", (47, 8, 0, 0, 0), (47.001, 8, 9, 0, 7))
    assert read(log, columns={"time": "zeit"})[0][-1][0] == 7000


def test_px4_takes_off_again_for_a_waypoint_but_not_for_a_return():
    landed = item(22, *TAKE_OFF[2:]), item(21, *LAND[2:])
    after = item(16, 0, 0, 0, 0, *HOME, 30), item(20, *[0] * 7)
    ends = [read(plan(*landed, each, firmwareType=12))[0][-1][2:] for each in after]
    assert ends == near((0, 30), (NORTH_M, 0))

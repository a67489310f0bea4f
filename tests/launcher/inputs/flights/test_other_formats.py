"""GPX, KML and SUMO's FCD; the formats that are only named; and the figures of `validate`."""

import io
import json
import zipfile

import pytest

from flight_files import NORTH_M, csv, near, offered, read, refusal
from nfp_emulate.launcher.cli.topology import validate
from support import generated, write_topology

CLIMB = near((0, 0, 0, 0), (10_000, 0, NORTH_M, 30))


def segment(day=1, minute=0, latitude=47.0, between=""):
    ends = (
        f'<trkpt lat="{latitude + n / 1000}" lon="8"><ele>{400 + 30 * n}</ele>'
        f"<time>2025-03-{day:02}T08:{minute:02}:{n}0Z</time></trkpt>"
        for n in (0, 1)
    )
    return f"<trkseg>{between.join(ends)}</trkseg>"


def gpx(*tracks):
    return "<gpx>" + "".join(f"<trk>{track}</trk>" for track in tracks) + "</gpx>"


def test_an_empty_track_and_a_point_with_no_time_are_passed_over():
    track, notes = read(gpx("<trkseg/>", segment(between='<trkpt lat="47.5" lon="8"/>')))
    assert (track, "1 point with no time" in notes) == (CLIMB, True)


@pytest.mark.parametrize("day", [2, 9])
def test_a_segment_of_another_flight_is_a_trace_after_the_tracks(day):
    text = gpx(segment(5) + segment(day, 0, 47.01) + segment(day, 1, 47.01), segment(5, 0, 47.02))
    tracks = [read(text, trace=trace, top={"origin": [47, 8]})[0] for trace in range(3)]
    assert [(len(track), round(track[0][2] / NORTH_M)) for track in tracks] == [
        (2, 0),
        (2, 20),
        (4, 10),
    ]


def test_a_jump_in_a_format_with_fixed_units_is_a_warning():
    assert "warning: flown: it jumps" in read(gpx(segment() + segment(1, 1, 48.0)))[1]


WHENS = "2025-03-01T08:00:00Z", "2025-03-01T08:00:10Z"


def kml(*marks):
    marks = "".join(f"<Placemark>{mark}</Placemark>" for mark in marks)
    return f'<kml xmlns="urn:kml" xmlns:gx="urn:gx"><Document>{marks}</Document></kml>'


def gx_track(mode, first_m, last_m):
    whens = "".join(f"<when>{when}</when>" for when in WHENS)
    places = f"<gx:coord>8 47 {first_m}</gx:coord><gx:coord>8 47.001 {last_m}</gx:coord>"
    return f"<gx:Track><altitudeMode>{mode}</altitudeMode>{whens}{places}</gx:Track>"


@pytest.mark.parametrize(
    ("mode", "given", "heights"),
    [
        ("relativeToGround", (20, 50), [20, 50]),
        ("absolute", (2, 32), [0, 30]),
        ("clampToGround", (0, 0), [300, 300]),
    ],
)
def test_a_kml_track_says_what_its_heights_are_from(mode, given, heights):
    track, _ = read(kml("<name>start</name>", gx_track(mode, *given)))
    assert track == near((0, 0, 0, heights[0]), (10_000, 0, NORTH_M, heights[1]))


def test_kml_placemarks_with_time_stamps_are_one_track():
    marks = (
        f"<TimeStamp><when>{when}</when></TimeStamp><Point><coordinates>{at}</coordinates></Point>"
        for when, at in zip(WHENS, ("8,47,400", "8,47.001,430"), strict=True)
    )
    assert read(kml(*marks))[0] == CLIMB


def test_a_kml_track_needs_a_time_for_each_position():
    uneven = gx_track("absolute", 0, 0).replace(f"<when>{WHENS[0]}</when>", "")
    assert "1 time for 2 positions" in refusal(kml(uneven))


def fcd(*steps):
    listed = (f'<timestep time="{10 * n}">{step}</timestep>' for n, step in enumerate(steps))
    return f"<fcd-export>{''.join(listed)}</fcd-export>"


def car(name, x, y, more=""):
    return f'<vehicle id="{name}" x="{x}" y="{y}" speed="11" {more}/>'


def test_sumos_vehicles_keep_their_own_times():
    text = fcd(car("a", 0, 0), car("a", 99, 0) + car("b", 5, 5, 'z="8"'), car("b", 5, 95, 'z="9"'))
    assert read(text)[0] == [[0, 0, 0, 300], [10_000, 99, 0, 300]]
    track, notes = read(text, trace=1)
    assert track == [[10_000, 5, 5, 300], [20_000, 5, 95, 300]]
    assert read(text, trace=1, **offered(notes)[0])[0][-1] == [20_000, 5, 95, 9]


def test_sumos_degrees_are_told_by_the_speeds():
    track, _ = read(fcd(car("a", 8, 47), car("a", 8, 47.001)))
    assert track == near((0, 0, 0, 300), (10_000, 0, NORTH_M, 300))


def test_sumos_degrees_are_also_told_by_its_list_of_options():
    text = fcd(car("a", 8, 47), car("a", 8, 47.001)).replace('speed="11"', "")
    assert read(f'<!-- <fcd-output.geo value="true"/> -->{text}')[0][-1][2] > 100


def zipped(name):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, kml(gx_track("absolute", 0, 30)))
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("1\n00:00:00,000 --> 00:00:00,033\n[latitude: 47] [longitude: 8]\n", "subtitle file"),
        ("FMT, 128, 89, FMT, BBnNZ, Type,Length\n", "Name the .bin"),
        ("$GPGGA,080000,4700.0,N,00800.0,E,1,08,0.9,400,M,,M,,*00\n", "NMEA"),
        (zipped("doc.kml"), "Unzip it"),
        (zipped("wpmz/template.kml"), "DJI waypoint mission"),
        (zipped("xl/workbook.xml"), "Save it as CSV"),
        (b"#ROSBAG V2.0\n\0\0", "ROS bag"),
        (b"\x29\x07\0\0\0\0\0\0\x90\1\x0c\0", "not a text file"),
        ("<html></html>", '"html", and no flight'),
        ("Dear reader,\nthis is no flight.\n", "is no flight that can be read"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_format_that_is_not_read_is_named_with_those_that_are(content, said):
    message = refusal(content)
    assert (said in message, ".tlog, .bin and .ulg" in message, offered(message)) == (
        True,
        True,
        [],
    )


@pytest.mark.parametrize("content", ["1\n00:00:00,000 --> 00:00:00,033\n", kml("<LineString/>")])
def test_the_csv_that_a_refusal_describes_is_read(content):
    header = ",".join(refusal(content).split('"')[1::2])
    assert read(csv(header, (0, 47, 8, 0), (10, 47.001, 8, 30)))[0] == CLIMB


def test_validate_shows_the_figures_of_each_flight(capsys):
    read("t,x,y,z\n0,0,0,0\n1,3,0,0.5\n")
    flights = [
        {"node": "f1", "track": [[0, 0, 0, 0], [2000, 30, 0, 40], [2000, 0, 0], [12_000, 0, 10]]},
        {"node": "f1", "start_ms": 7000, "speed_m_s": 5, "waypoints": [[0, 105]]},
        {"node": "f2", "file": "flown"},
    ]
    path = write_topology(**generated(2, 2), flight=flights)
    validate(path)
    lines = capsys.readouterr().out.splitlines()
    assert lines[3:5] == [
        "f1 flies for 12 s and 60 m (40 m over the ground), at up to 25 m/s and 40 m high, "
        "with 1 jump",
        "f1 flies for 20 s and 100 m (100 m over the ground), at up to 5 m/s and 40 m high",
    ]
    assert "warning: flown: f2 never leaves the ground" in lines
    validate(path, as_json=True)
    figures = {"duration_ms": 1000, "length_m": 3.041, "ground_m": 3, "top_speed_m_s": 3.041}
    figures |= {"node": "f2", "top_height_m": 0.5, "jumps": 0}
    assert json.loads(capsys.readouterr().out)["flights"][2] == figures

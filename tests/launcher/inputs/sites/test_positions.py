"""Which reading of a file wins, what is said of it, and whether each piece of advice works."""

import re
import tomllib

import pytest

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import load_topology
from site_lists import load, places, refusal, told
from support import write_topology

LIMA = {"a": (-12.05, -77.04), "b": (-12.06, -77.03)}
AT_LIMA = {"center": [-12.05, -77.04], "radius_m": 3000}
# EPSG:2180 has its false easting, 500 km, on the meridian of 19° east, and calls north X.
POLISH = "id;X;Y;rate\na;400000;500000;11\nb;400100;500000;12\n"
AT_POLISH = {"center": [51.4664, 19], "radius_m": 500}


def table(header, first, second):
    return f"id;{header};rate\na;{first};11\nb;{second};12\n"


def advice(message):
    """Each setting that the message spells out, as if pasted into the topology."""
    value = r'\{.*?\}|\[.*?\]|"[^"]*"|\d+'
    found = re.findall(
        rf"(?:set |, |and )((?:columns|crs|order|center|radius_m)\S* = (?:{value}))", message
    )
    return [tomllib.loads(setting) for setting in found]


def is_whole(checked, wanted):
    """Whether the sites are where they belong, with their ids and demands."""
    found = places(checked)
    return [sc.rate_mbps for sc in checked.document.sc] == [11, 12] and all(
        found[name] == pytest.approx(place, abs=1e-3) for name, place in wanted.items()
    )


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        (table("x;y", "-12.05;-77.04", "-12.06;-77.03"), {"crs": "degrees"}, '"x" counts north'),
        (table("x;y", "-77.04;-12.05", "-77.03;-12.06"), {}, "taken as degrees"),
        (table("lat;lon", "-12.05;77.04", "-12.06;77.03"), {}, "count west, going by center"),
        (table("lat;lon", "12.05;-77.04", "12.06;-77.03"), {}, "count south, going by center"),
        (table("gps", "77.04 12.05", "77.03 12.06"), {}, "the longitude comes first, and"),
        (
            table("lat A;lon A;lat B;lon B", "1.5;2.5;-12.05;-77.04", "1.6;2.5;-12.06;-77.03"),
            {},
            'passed over "lat A" and "lon A" for the position, going by center',
        ),
        (
            table(
                "zone lat;zone lon;X;Y",
                "-12.05;-77.04;-77.04;-12.05",
                "-12.05;-77.04;-77.03;-12.06",
            ),
            {},
            'passed over "zone lat" and "zone lon"',
        ),
    ],
)
def test_center_settles_the_reading_and_that_is_said(text, settings, said):
    checked = load(text, **AT_LIMA, **settings)
    assert is_whole(checked, LIMA)
    assert said in told(checked)


def test_the_data_alone_can_settle_it():
    swapped = load(table("lat;lon", "139.7;35.6", "139.8;35.7"))
    assert is_whole(swapped, {"a": (35.6, 139.7)})
    assert '"lat" counts east, going by the range of the numbers' in told(swapped)
    town = table("lat;lon;wkt", "-12.1;-77;POINT(-77.04 -12.05)", "-12.1;-77;POINT(-77.03 -12.06)")
    assert is_whole(load(town), LIMA)
    cut = table("lat;lon;wkt", "-12;-77;POINT(-77.04 -12.05)", "-12;-78;POINT(-77.03 -12.06)")
    assert is_whole(load(cut), LIMA)
    utm = load(table("x;y", "5000000;500000", "5000100;500000"), crs="EPSG:25832")
    assert is_whole(utm, {"a": (45.1535, 9)})


def test_a_grid_whose_x_is_north():
    wanted = {"a": AT_POLISH["center"]}
    assert is_whole(load(POLISH, crs="EPSG:2180", **AT_POLISH), wanted)
    assert is_whole(load(POLISH, crs="EPSG:2180", center=AT_POLISH["center"]), wanted)
    (setting,) = advice(told(load(POLISH, crs="EPSG:2180")))
    followed = load(POLISH, crs="EPSG:2180", **setting)
    assert is_whole(followed, wanted)
    assert not advice(told(followed))


def test_a_reading_that_agrees_with_center_is_never_turned_round():
    text = table("lat;lon", "51.5;0.01", "51.5;0.02")
    assert is_whole(load(text, center=[51.5, -0.01], radius_m=5000), {"a": (51.5, 0.01)})
    assert is_whole(load(text, center=[51.5, -0.73]), {"a": (51.5, 0.01)})
    # Both readings are close by, so neither clearly wins.
    circle = {"center": [51.5, -0.01], "radius_m": 1000}
    message = refusal(text, **circle)
    assert "if the longitudes count west, give them a minus sign" in message
    assert not advice(message)
    assert is_whole(load(text.replace(";0.", ";-0."), **circle), {"a": (51.5, -0.01)})


def test_a_sign_that_is_written_is_kept():
    for text in (
        table("lat;lon", "12.05S;77.04E", "12.06S;77.03E"),
        table("lat;lon", "-12.05;77.04", "-12.06;-1"),
    ):
        assert "no site of sites.csv is within" in refusal(text, **AT_LIMA)


def test_a_center_that_is_back_to_front_is_named_where_the_file_cannot_be():
    text = table("lat;lon", "12.05S;77.04W", "12.06S;77.03W")
    assert "did you mean [-12.05, -77.04]" in refusal(text, center=[-77.04, -12.05], radius_m=3000)


def test_another_center_weighs_the_file_again():
    east = load(table("lat;lon", "-12.05;77.04", "-12.06;77.03"))
    assert is_whole(east.changed({"sites.center": AT_LIMA["center"]}), LIMA)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["1.5,2.5"] * 2, "all 2 sites share 1 position"),
        (["1.5,2.5", "1.6,2.5"] * 20, "all 40 sites share 2 positions"),
        (["1,2", "2,2"], "every site is on whole degrees"),
        (["1.5,2.5", "1.512.345,2.5", "1.6,2.5"], "mangled the decimal point"),
    ],
)
def test_an_odd_result_gets_a_note(lines, said):
    assert said in told(load("\n".join(["lat,lon", *lines])))


@pytest.mark.parametrize("rows", [1, 6])
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("wkt", "POINT(-77.04 -12.05)"),
        ("Lat, Lon", "-12.05, -77.04"),
        ("POINT_X;POINT_Y", "-77.04;-12.05"),
    ],
)
def test_one_position_beside_other_columns_gets_a_note_whose_advice_works(header, cells, rows):
    text = f"id;town_lat;town_lon;{header};rate\n" + f"a;-12.06;-77.03;{cells};11\n" * rows
    said = told(load(text, **AT_LIMA))
    assert "one position may as well be a town's" in said
    followed = load(text, **AT_LIMA, **advice(said)[0])
    assert (places(followed)["a"], followed.document.sc[0].rate_mbps) == (LIMA["a"], 11)
    assert "a town's" not in told(followed)


def test_three_sectors_to_a_mast_are_not_odd():
    assert len(load("lat,lon\n" + "1.5,2.5\n1.6,2.5\n" * 3).imported.remarks) == 3


@pytest.mark.parametrize(
    ("text", "settings", "which"),
    [
        (table("lat A;lon A;lat B;lon B", "1.5;2.5;-12.05;-77.04", "1.6;2.5;-12.06;-77.03"), {}, 1),
        (table("lat;lon;lat;lon", "-12.05;-77.04;1.5;2.5", "-12.06;-77.03;1.6;2.5"), {}, 0),
        (
            table("x_1;y_1;x_2;y_2", "5.5;6;-77.04;-12.05", "7.5;8;-77.03;-12.06"),
            {"crs": "degrees"},
            1,
        ),
        (table("lat;lon;ID", "-12.05;-77.04;1", "-12.06;-77.03;2"), {}, 0),
        (table("lat;lon", "-77.04;-12.05", "-77.03;-12.06"), AT_LIMA, 0),
        (
            table("p;q", "-77.04;-12.05", "-77.03;-12.06"),
            {"columns": {"latitude": 2, "longitude": 3}, **AT_LIMA},
            0,
        ),
        (table("wkt", "POINT(-12.05 -77.04)", "POINT(-12.06 -77.03)"), AT_LIMA, 0),
        (table("gps", "-12.05 -77.04", "-12.06 -77.03"), {}, 0),
        (table("gps", "-12.05 -77.04", "-12.06 -77.03"), {"order": "lon-lat", **AT_LIMA}, 0),
        (table("lat;lon", "-12.05;-77.04", "-12.06;-77.03"), {"crs": "EPSG:2263"}, 0),
        (
            table("x;y;lat;lon", "990000;160000;-12.05;-77.04", "990100;160000;-12.06;-77.03"),
            {"crs": "EPSG:2263", **AT_LIMA},
            0,
        ),
    ],
)
def test_following_the_advice_gives_the_sites_with_their_ids_and_demands(text, settings, which):
    message = refusal(text, **settings)
    assert "center =" not in message
    assert is_whole(load(text, **{**settings, **advice(message)[which]}), LIMA)


def test_sites_at_one_point_beside_an_unknown_grid_are_a_question():
    text = table("lat;lon;x;y", "45.15;9;500000;5000000", "45.15;9;500000;5000500")
    message = refusal(text, center=[45.15, 9])
    assert "share 1 position" in message
    assert "set crs" in message
    assert is_whole(load(text, crs="EPSG:32632"), {"a": (45.1535, 9), "b": (45.158, 9)})
    assert is_whole(load(text, **advice(message)[0]), {"b": (45.15, 9)})


@pytest.mark.parametrize(
    ("settings", "moves"),
    [
        ({"center": [-12.15, -77.04], "radius_m": 100}, False),
        ({"center": [-12.05, -77.04]}, False),
        ({"center": [-15, -70], "radius_m": 100}, True),
        ({"radius_m": 100}, True),
        ({}, True),
    ],
)
def test_the_advised_circle_works_and_keeps_a_center_that_agrees(settings, moves):
    text = table("lat;lon", "-12.051;-77.04", "-12.052;-77.04") + "far;40.5;-3.5;13\n"
    advised = {
        key: value for one in advice(refusal(text, **settings)) for key, value in one.items()
    }
    assert ("center" in advised) == moves
    assert is_whole(load(text, **{**settings, **advised}), {"a": (-12.051, -77.04)})


def test_a_header_stays_one_when_columns_are_numbered():
    text = table("e_32632;n_32632;2.4;2024", "500000;5000000;1;1", "500000;5000500;1;1")
    assert is_whole(load(text, crs="EPSG:32632", columns={"x": 2, "y": 3}), {"a": (45.1535, 9)})


def test_a_first_line_of_words_is_not_just_a_bad_position():
    text = "up;along;2024\n-12.05;-77.04;1\n-12.06;-77.03;2\n"
    assert "line 1 may be a header" in told(load(text, columns={"latitude": 1, "longitude": 2}))
    by_name = load(text, columns={"latitude": "up", "longitude": "along"})
    assert list(places(by_name).values()) == list(LIMA.values())
    assert "line 1" not in told(by_name)


def test_columns_can_name_the_degrees_or_list_the_parts():
    text = "a;12;3;0;S;77;2;24;W;11\nb;12;3;36;S;77;1;48;W;12\n"
    others = {"id": 1, "rate_mbps": 10}
    assert is_whole(load(text, columns={"latitude": 2, "longitude": 6, **others}), LIMA)
    apart = table("p;q;r;s", "-12;-77;3;2.4", "-12;-77;3.6;1.8")
    assert is_whole(load(apart, columns={"latitude": ["p", "r"], "longitude": [3, 5]}), LIMA)
    named = apart.replace("p;q;r;s", "lat deg;lon deg;lat min;lon min")
    assert is_whole(load(named, columns={"latitude": "lat deg", "longitude": "lon deg"}), LIMA)
    assert 'no column ["p", "z"]' in refusal(
        apart, columns={"latitude": ["p", "z"], "longitude": 3}
    )
    assert "only latitude and longitude" in refusal(apart, columns={"id": [1, 2]})


def test_seconds_are_never_dropped_in_silence():
    header = "lat;Min;Sec;lon;Min;Sec"
    gap = load(table(header, "-12;3;;-77;2;24", "-12;3;36;-77;1;48"))
    assert places(gap) == {"b": LIMA["b"]}
    assert "skipped 1 row" in told(gap)
    assert 'left "Sec" out' in told(load(table(header, "-12;3;9;-77;2;x", "-12;3;36;-77;1;x")))


HEIGHTS = table("wkt", "POINT Z (-77.04 -12.05 120.125)", "POINT (-77.03 -12.06 0)")


def nfp_heights(text, **settings):
    load(text)
    topology = write_topology(nfp_file={"file": "sites.csv", **settings}, generate={"scs": 1})
    return [nfp.height_m for nfp in load_topology(topology).document.nfp]


def test_an_nfps_third_coordinate_is_its_height():
    assert nfp_heights(HEIGHTS) == [120.125, None]
    assert nfp_heights(HEIGHTS.replace("POINT Z", "POINT M")) == [None, None]
    assert nfp_heights(HEIGHTS.replace("rate", "height")) == [11, 12]
    assert nfp_heights(HEIGHTS, columns={"height_m": ""}) == [None, None]
    with pytest.raises(InputError, match=r'line 2: "wkt" must be a number from 0 .* not "-120'):
        nfp_heights(HEIGHTS.replace(" 120", " -120"))


def test_a_sites_third_coordinate_is_offered():
    plain = load(HEIGHTS)
    assert [sc.height_m for sc in plain.document.sc] == [None, None]
    taken = load(HEIGHTS, **advice(told(plain))[0])
    assert is_whole(taken, LIMA)
    assert [sc.height_m for sc in taken.document.sc] == [120.125, None]

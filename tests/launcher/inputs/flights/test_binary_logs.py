"""The binary logs of autopilots: .tlog, .bin and .ulg."""

import contextlib
import gzip
import importlib
import math
import os
import random
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import nfp_emulate
from flight_files import (
    NORTH_M,
    dataflash,
    global_position,
    load,
    near,
    read,
    refusal,
    tlog,
    ulog,
    ulog_message,
)
from support import public_data

common = pytest.importorskip("pymavlink.dialects.v20.common")
pytest.importorskip("pyulog")

# Seconds, latitude and height. The receiver has no fix at first.
FLIGHT = [(-5, 47.5, 0), (0, 47, 0), (5, 47.0005, 15), (10, 47.001, 30)]
CLIMB = near((0, 0, 0, 0), (5000, 0, NORTH_M / 2, 15), (10_000, 0, NORTH_M, 30))
POSITIONS = [(t, 1, global_position(a * (t >= 0), 8 * (t >= 0), h)) for t, a, h in FLIGHT]
# Microseconds, the kind of fix, 1e-7 degrees, and metres above the sea.
FIXES = [
    (int(1e6 * (60 + t)), 3 if t >= 0 else 1, round(a * 1e7), 8 * 10**7, 400 + h)
    for t, a, h in FLIGHT
]
IN_MM = [(*fix[:4], 1000 * fix[4]) for fix in FIXES]
IN_DEGREES = [(t, a / 1e7, b / 1e7, h) for t, _, a, b, h in FIXES[1:]]
LOCAL = [(t, NORTH_M * n / 2, 0, -15 * n) for n, (t, *_) in enumerate(FIXES[1:])]

GPS = ("GPS", "QBLLe", "TimeUS,Status,Lat,Lng,Alt", [(*fix[:4], 100 * fix[4]) for fix in FIXES])
POS = (
    "POS",
    "QLLff",
    "TimeUS,Lat,Lng,Alt,RelHomeAlt",
    [(t, a, b, 7, h - 400) for t, _, a, b, h in FIXES[1:]],
)
TIME = "uint64_t timestamp;"
RECEIVER = (
    "sensor_gps",
    f"{TIME}uint8_t fix_type;int32_t lat;int32_t lon;int32_t alt;",
    "QBiii",
    IN_MM,
)
ESTIMATE = (
    "vehicle_global_position",
    f"{TIME}double lat;double lon;float alt;",
    "Qddf",
    IN_DEGREES,
)
NEWER = f"{TIME}double latitude_deg;double longitude_deg;double altitude_msl_m;"
LOGS = {
    "MAVLink 1": tlog(*POSITIONS, version=1),
    "MAVLink 2": tlog(*POSITIONS),
    "signed": tlog(*POSITIONS, signed=True),
    "gzipped": gzip.compress(tlog(*POSITIONS)),
    "raw fixes": tlog(
        *((f[0] / 1e6, 1, common.MAVLink_gps_raw_int_message(*f, *[0] * 5)) for f in IN_MM)
    ),
    "local": tlog(
        *(
            (t / 1e6, 1, common.MAVLink_local_position_ned_message(0, *at, 0, 0, 0))
            for t, *at in LOCAL
        )
    ),
    "bin": dataflash((*GPS[:3], GPS[3][:2]), POS) + b"\xff" * 40,
    "bin with only GPS": dataflash(GPS),
    "ulg": ulog((*RECEIVER[:3], IN_MM[:2]), ESTIMATE),
    "ulg with only GPS": ulog(RECEIVER),
    "newer ulg": ulog(("vehicle_gps_position", NEWER, "Qddd", IN_DEGREES)),
    "indoor ulg": ulog(
        ("vehicle_local_position", f"{TIME}float x;float y;float z;", "Qfff", LOCAL)
    ),
}
ONE_OF_EACH = ["MAVLink 2", "bin", "ulg"]


@pytest.mark.parametrize("name", LOGS)
def test_each_gives_the_same_flight(name):
    track, notes = read(LOGS[name])
    assert (track, "warning" in notes) == (CLIMB, False)


def test_each_system_in_a_tlog_is_a_trace():
    other = [(t + 1, 2, global_position(47, 8, 9)) for t in (0, 5)]
    data = tlog(*sorted(POSITIONS + other, key=lambda entry: entry[0]))
    assert read(data)[0] == CLIMB
    assert read(data, trace=1)[0] == [[1000, 0, 0, 9], [6000, 0, 0, 9]]


def test_a_second_receiver_is_not_mixed_with_the_first():
    both = [(t + number, number, *rest) for t, *rest in GPS[3] for number in (0, 1)]
    assert read(dataflash(("GPS", "QBBLLe", "TimeUS,I,Status,Lat,Lng,Alt", both)))[0] == CLIMB
    # In a .ulg, the byte after a subscription's letter says which receiver it is for.
    data = ulog((*RECEIVER[:3], IN_MM[:2]), RECEIVER).replace(b"A\0\0\0", b"A\1\0\0")
    assert read(data)[0] == CLIMB


def test_a_damaged_time_is_passed_over_and_a_clock_that_starts_again_is_another_trace():
    times = [100, 101, 9000, 102, 3, 103, 102.5, 102.7, 104, 10, 12]
    data = tlog(*((t, 1, global_position(47, 8, 9)) for t in times))
    track, notes = read(data)
    assert (track[-1][0], "out of order" in notes) == (4000, True)
    assert [point[0] for point in read(data, trace=1)[0]] == [0, 2000]


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_log_that_is_cut_off_gives_what_it_has_with_a_warning(name):
    track, notes = read(LOGS[name].rstrip(b"\xff")[:-3])
    assert (track, "warning: flown: it is damaged or cut off" in notes) == (CLIMB[:2], True)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_reading_goes_on_after_damage(name):
    data = {
        "MAVLink 2": tlog(*POSITIONS[:3], POSITIONS[2], POSITIONS[3]),
        "bin": dataflash((*POS[:3], [*POS[3][:2], *POS[3][1:]])),
        "ulg": ulog((*ESTIMATE[:3], [*IN_DEGREES[:2], *IN_DEGREES[1:]])),
    }[name]
    track, _ = read(data[:-45] + b"\x11" * 70 + data[-45:])
    assert track == CLIMB


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_spoilt_bytes_give_a_flight_or_a_refusal_and_print_nothing(name, capfd):
    chance, read_some = random.Random(1), False
    for _ in range(15):
        data = bytearray(LOGS[name])
        for _ in range(3):
            data[chance.randrange(len(data))] = chance.choice((0, 255, chance.randrange(256)))
        with contextlib.suppress(nfp_emulate.InputError):
            read_some |= bool(load(bytes(data)))
    assert (read_some, *capfd.readouterr()) == (True, "", "")


@pytest.mark.parametrize(
    "data",
    [
        tlog(POSITIONS[0]),
        dataflash(("POS", "QLLff", POS[2], [(1, 470_000_000, 1, math.nan, math.inf)])),
        b"\xa3\x95\x80\x01\x00" + bytes(84) + b"\xa3\x95\x01" * 9,  # a type whose length is 0
        ulog((ESTIMATE[0], "wide[65535] a;", "Q", [(1,)]), ("wide", "float[65535] b;", "Q", [])),
        ulog() + ulog_message(b"\0", bytes(900))[:9],
    ],
    ids=["no fix", "nan", "no length", "nested", "no end"],
)
def test_a_log_with_no_usable_position_is_refused(data):
    assert "has no position with a fix" in refusal(data)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_without_the_extra_the_command_to_install_it_is_given(name, monkeypatch):
    for module in ("pymavlink.dialects.v20.common", "pymavlink.DFReader", "pyulog"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "pip install 'nfp-emulate[logs]'" in refusal(LOGS[name])


@pytest.mark.parametrize("file", ["udpin:log", "log.elf", "a,57600"])
def test_the_name_means_nothing_and_no_file_is_left(file):
    Path(file).write_bytes(LOGS["MAVLink 2"])
    assert read(file=file)[0] == CLIMB
    assert {path.name for path in Path().iterdir()} == {file, "topology.toml"}


def test_pymavlink_runs_no_script_from_home_and_leaves_the_environment(monkeypatch, tmp_path):
    Path(".pymavlink").mkdir()
    Path(".pymavlink/mavextra.py").write_text("raise SystemExit('the script ran')")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("MAVLINK_DIALECT", raising=False)
    for module in ("DFReader", "mavutil", "mavexpression"):
        monkeypatch.delitem(sys.modules, f"pymavlink.{module}", raising=False)
        monkeypatch.delattr(importlib.import_module("pymavlink"), module, raising=False)
    before = dict(os.environ)
    assert read(LOGS["bin"])[0] == CLIMB
    assert dict(os.environ) == before


def test_a_public_tlog():
    track, notes = read(file=str(public_data("flights", "dronekit.tlog")))
    ground_m = sum(math.dist(a[1:3], b[1:3]) for a, b in pairwise(track))
    figures = len(track), round(track[-1][0], -2), round(ground_m), max(p[3] for p in track)
    assert (*figures, "warning" in notes) == (2684, 985_500, 1165, 13.26, False)


def test_a_public_ulg_agrees_with_its_export():
    from pyulog.ulog2csv import convert_ulog2csv

    file = str(public_data("flights", "px4_small.ulg"))
    convert_ulog2csv(file, "vehicle_gps_position", ".", ",", None, None)
    track, _ = read(file=file)
    assert track == read(file="px4_small_vehicle_gps_position_0.csv")[0]
    assert round(track[-1][0]) == 6187

"""Missions, logs and traces in every format, each with the topology that names it.

A binary log comes in two forms. One is its bytes. The other is `recipe.json`, from which the tests'
own writers make it, so that a changed value gets a right checksum and a right length.
"""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import tomli_w
from pymavlink.dialects.v20 import common

import flight_files
from fuzz.inputs import Files, PassedOver
from fuzz.targets import topologies
from nfp_emulate.launcher.inputs.flights import autopilot

_MOST_ITEMS = 2000
_PLACE = (47.001, 8.0005, 30)
_COMMANDS = [
    (22, 0, 0, 0, 0, 0, 0, 20),
    (178, 1, 9, 0, 0, 0, 0, 0),
    (16, 2, 0, 0, 0, *_PLACE),
    (18, 1, 0, 9, 0, 47.002, 8, 40),
    (93, 3, 0, 0, 0, 0, 0, 0),
    (177, 3, 1, 0, 0, 0, 0, 0),
    (20, 0, 0, 0, 0, 0, 0, 0),
]
_RARE_COMMANDS = [
    (84, 0, 0, 0, 0, 0, 0, 20),
    (600, 5, 0, 0, 0, 0, 0, 0),
    (34, 9, 4, 0, 3, *_PLACE),
    (94, 5, 0, 0, 0, *_PLACE),
    (186, 25, 3, 0, 0, 0, 0, 0),
    (601, 5, 1, 0, 0, 0, 0, 0),
    (179, 1, 0, 0, 0, 0, 0, 0),
    (192, 8, 0, 0, 0, 47, 8, 9),
    (21, 0, 0, 0, 0, 0, 0, 0),
]
_PATTERNS: list[dict[str, Any]] = [
    {"TransectStyleComplexItem": {"Items": [flight_files.item(16, 0, 0, 0, None, *_PLACE)]}},
    {
        "polygon": [[47, 8], [47.0003, 8], [47, 8.0003]],
        "CameraCalc": {"DistanceToSurface": 9, "AdjustedFootprintFrontal": 5},
        "EntranceAltitude": 30,
        "ScanBottomAlt": 5,
        "StructureHeight": 15,
        "Layers": 2,
        "StartFromTop": True,
    },
    {
        "loiterCoordinate": _PLACE,
        "landCoordinate": [47, 8, 0],
        "useDoChangeSpeed": True,
        "finalApproachSpeed": 9,
        "altitudesAreRelative": True,
    },
]
_TEXTS: list[tuple[str, str, dict[str, Any]]] = [
    ("a.csv", "time_s,lat,lon,height (ft)\n0,47,8,0\n5,47.0002,8,60\n9,47.0004,8,n/a\n", {}),
    (
        "a.csv",
        "drone;datetime(utc);latitude;longitude;altitude\na;2024-05-01 23:59:58;47,0;8,0;400\n"
        "b;2024-05-01 23:59:59;47,1;8,0;400\na;2024-05-02 00:00:04;47,0003;8,0;420\n",
        {"trace": 0, "height_from": "sea"},
    ),
    (
        "a.csv",
        "timestamp,fix_type,lat,lon,alt\n1000000,0,0,0,0\n2000000,3,470000000,80000000,400000\n"
        "3000000,3,470001000,80000000,405000\n4000000,3,470002000,80000000,410000\n",
        {},
    ),
    ("a.csv", "time_boot_ms,x,y,z\n0,0,0,0\n2000,9,0,-9\n4000,20,0,-20\n", {"axes": "ned"}),
    (
        "a.txt.gz",
        "0 0 0 30\n2 0.01 0 30\n4 0.02 0 30\n",
        {
            "columns": {"time": 1, "x_m": 2, "y_m": 3, "height": 4},
            "units": {"time": "s", "length": "km", "height": "m"},
        },
    ),
    (
        "a.csv",
        "latitude,longitude,altitude(m),heading(deg),curvesize(m),rotationdir,gimbalmode,"
        "actiontype1,actionparam1,altitudemode,speed(m/s)\n"
        "47,8,30,0,0.2,0,0,0,2000,0,5\n47.001,8,40,0,2,0,0,-1,0,1,0\n",
        {},
    ),
    (
        "a.gpx",
        '<?xml version="1.0"?>\n<gpx><trk><trkseg>\n'
        '<trkpt lat="47" lon="8"><ele>400</ele><time>2024-05-01T10:00:00Z</time></trkpt>\n'
        '</trkseg><trkseg>\n<trkpt lat="47.0002" lon="8"><ele>410</ele></trkpt>\n'
        '<trkpt lat="47.001" lon="8"><ele>430</ele><time>2024-05-01T12:00:09+02:00</time></trkpt>\n'
        "</trkseg></trk></gpx>",
        {},
    ),
    (
        "a.kml",
        '<kml xmlns:gx="g"><Placemark><gx:Track><altitudeMode>relativeToGround</altitudeMode>\n'
        "<when>2024-05-01T10:00:00Z</when><gx:coord>8 47 0</gx:coord>\n"
        "<when>2024-05-01T10:00:09Z</when><gx:coord>8 47.001 30</gx:coord>\n"
        "</gx:Track></Placemark>\n<Placemark><TimeStamp><when>9</when></TimeStamp>\n"
        "<Point><coordinates>8,47,9</coordinates></Point></Placemark></kml>",
        {},
    ),
    (
        "a.xml",
        "<fcd-export>\n"
        '<timestep time="0"><vehicle id="v" x="0" y="0" z="1" speed="9"/></timestep>\n'
        '<timestep time="1"><vehicle id="v" x="9" y="0" z="1" speed="9"/></timestep>\n'
        "</fcd-export>",
        {},
    ),
    (
        "a.tcl",
        '$node_(0) set X_ 5\n$node_(0) set Z_ 30\n$ns_ at 1 "$node_(0) setdest 90 0 9"\n'
        '$ns_ at 4 "$node_(0) set Y_ 7"\n',
        {},
    ),
    ("a.movements", "#3D\n0 0 0 30 5 40 0 30\n0 9 9 20 4 9 30 20\n", {"trace": 1}),
]
_FIXES = [[10**6 * n, 3, 470_000_000 + 900 * n, 80_000_000, 40_000 + 500 * n] for n in range(1, 5)]
_LOCAL = [[10**6 * n, 9.0 * n, 0.0, -5.0 * n] for n in range(4)]
_RECIPES: list[dict[str, Any]] = [
    {"tlog": [[t / 1e6, 1, "global_position_int", 0, *r, r[2], 0, 0, 0, 0] for t, _, *r in _FIXES]},
    {"tlog": [[row[0] / 1e6, 1, "gps_raw_int", *row, 0, 0, 0, 0, 0] for row in _FIXES]},
    {"tlog": [[t / 1e6, 2, "local_position_ned", 0, *at, 0, 0, 0] for t, *at in _LOCAL]},
    {"dataflash": [["GPS", "QBLLe", "TimeUS,Status,Lat,Lng,Alt", _FIXES]]},
    {
        "dataflash": [
            [
                "POS",
                "IBLLe",
                "TimeMS,I,Lat,Lng,RelHomeAlt",
                [[r[0] // 1000, *r[1:]] for r in _FIXES],
            ]
        ]
    },
    {
        "ulog": [
            [
                "sensor_gps",
                "uint64_t timestamp;uint8_t fix_type;int32_t lat;int32_t lon;int32_t alt;",
                "QBiii",
                _FIXES,
            ]
        ]
    },
    {
        "ulog": [
            [
                "vehicle_local_position",
                "uint64_t timestamp;float x;float y;float z;",
                "Qfff",
                _LOCAL,
            ]
        ]
    },
]
_NO_SUCH_LOG = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
    MemoryError,
    struct.error,
)


def seeds() -> Iterator[Files]:
    """A short flight in each format."""
    patterns = [{"type": "ComplexItem", **pattern} for pattern in _PATTERNS]
    texts = [*_TEXTS, ("a.plan", flight_files.plan(*patterns, firmwareType=12), {"speed_m_s": 9})]
    for commands in (_COMMANDS, _RARE_COMMANDS):
        items = (flight_files.item(*row, label=n) for n, row in enumerate(commands, 1))
        texts.append(("a.plan", flight_files.plan(*items), {}))
        texts.append(("a.waypoints", flight_files.wpl(*((3, *row) for row in commands)), {}))
    for name, text, keys in texts:
        yield {"topology.toml": _naming(name, keys), name: text.encode()}
    for recipe in _RECIPES:
        yield {"topology.toml": _naming("a.log", {}), "recipe.json": json.dumps(recipe).encode()}
        yield {"topology.toml": _naming("a.log", {}), "a.log": _made_from(recipe)}


def _naming(file: str, keys: dict[str, Any]) -> bytes:
    flight = {"node": "f1", "file": file, **keys}
    return tomli_w.dumps({"generate": {"nfps": 1, "scs": 1}, "flight": [flight]}).encode()


def _made_from(recipe: dict[str, Any]) -> bytes:
    ((writer, parts),) = recipe.items()
    if writer == "tlog":
        parts = [
            (t_s, system, getattr(common, f"MAVLink_{name}_message")(*values))
            for t_s, system, name, *values in parts
        ]
    writers = {name: getattr(flight_files, name) for name in ("tlog", "dataflash", "ulog")}
    return bytes(writers[writer](*parts))


def read(files: Files) -> None:
    """As any topology is read. A mission's jumps have a lower limit, as the true one takes long."""
    if "recipe.json" in files:
        try:
            Path("a.log").write_bytes(_made_from(json.loads(files["recipe.json"])))
        except _NO_SUCH_LOG:
            raise PassedOver("no log can hold these values") from None
    with mock.patch.object(autopilot, "MAX_POINTS", _MOST_ITEMS):
        topologies.read(files)

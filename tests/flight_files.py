"""Flight files made for tests, and ways to read them and to follow a message's advice."""

import json
import re
import struct
import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from support import generated, write_topology

HOME = (47.0, 8.0)
NORTH_M, EAST_M = 111.17, 76.06  # to a thousandth of a degree there, on WGS 84


def load(text=None, *, top=None, **flight):
    if text is not None:
        Path("flown").write_bytes(text if isinstance(text, bytes) else text.encode())
        flight["file"] = "flown"
    tables = {**generated(2, 2), "flight": [{"node": "f1", **flight}], **(top or {})}
    return nfp_emulate.load(write_topology(**tables))


def read(text=None, **keys):
    topology = load(text, **keys)
    (flight,) = tomllib.loads(topology.to_toml())["flight"]
    return flight["track"], " | ".join(topology._checked.remarks)


def near(*points):
    return [pytest.approx(point, rel=2e-4, abs=0.03) for point in points]


def wpl(*rows, first=0):
    """Each row is a frame, a command, and seven params."""
    rows = [(0, 16, 0, 0, 0, 0, *HOME, 400), *rows]
    lines = ("\t".join(map(str, (n, 0, *row, 1))) for n, row in enumerate(rows, first))
    return "\n".join(["QGC WPL 110", *lines]) + "\n"


def item(command, *params, frame=3, label=1):
    return {"command": command, "frame": frame, "doJumpId": label, "params": list(params)}


def plan(*items, **mission):
    speeds = {"hoverSpeed": 5, "cruiseSpeed": 20, "vehicleType": 2}
    mission = {"plannedHomePosition": [*HOME, 400], **speeds, "items": list(items), **mission}
    return json.dumps({"fileType": "Plan", "mission": mission})


TAKE_OFF = (3, 22, 0, 0, 0, 0, 0, 0, 30)
NORTH = (3, 16, 0, 0, 0, 0, 47.001, 8, 30)


def refusal(text, **keys):
    with pytest.raises(nfp_emulate.InputError) as error:
        load(text, **keys)
    return str(error.value)


def offered(message):
    """Each key that a message spells out, as the tables that a user would get by typing it."""
    typed = re.findall(r'\b(?:(?:units|columns) = \{.*?\}|(?:axes|height_from) = "\w+")', message)
    return [tomllib.loads(each) for each in typed]


def csv(header, *rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def tlog(*entries, version=2, signed=False):
    """Each entry is the seconds at which it arrived, the system that sent it, and a message."""
    from pymavlink.dialects.v20 import common

    frames = []
    for t_s, system, message in entries:
        link = common.MAVLink(None, system, 1)
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), signed
        arrival = round(1e6 * (1_650_000_000 + t_s)).to_bytes(8)
        frames.append(arrival + message.pack(link, force_mavlink1=version == 1))
    return b"".join(frames)


def global_position(latitude, longitude, height_m):
    from pymavlink.dialects.v20 import common

    angles = round(latitude * 1e7), round(longitude * 1e7)
    heights = round(1000 * (400 + height_m)), round(1000 * height_m)
    return common.MAVLink_global_position_int_message(0, *angles, *heights, 0, 0, 0, 0)


def dataflash(*types):
    """Each type of message is its name, ArduPilot's codes for its fields, their names and rows."""
    own = 0x80, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"
    data = b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *own)
    for number, (name, codes, columns, rows) in enumerate(types, 1):
        packing = struct.Struct("<" + codes.replace("L", "i").replace("e", "i"))
        texts = name.encode(), codes.encode(), columns.encode()
        data += b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, 3 + packing.size, *texts)
        data += b"".join(bytes([0xA3, 0x95, number]) + packing.pack(*row) for row in rows)
    return data


def ulog_message(letter, body):
    return struct.pack("<Hc", len(body), letter) + body


def ulog(*topics):
    """Each topic is its name, its fields, their codes for `struct`, and its rows."""
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), ulog_message(b"B", bytes(40))]
    parts += [ulog_message(b"F", f"{name}:{fields}".encode()) for name, fields, *_ in topics]
    for number, (name, _, codes, rows) in enumerate(topics):
        parts.append(ulog_message(b"A", struct.pack("<BH", 0, number) + name.encode()))
        parts += [ulog_message(b"D", struct.pack(f"<H{codes}", number, *row)) for row in rows]
    return b"".join(parts)

"""Decodes one kind of message from an autopilot's binary log, through pymavlink or pyulog.

The libraries know what each message means. This module only finds where the messages lie, and
hands over those bytes. It does not let a library open or walk the file, for two reasons:
`mavutil.mavlink_connection` takes some file names for devices or network addresses, and on a
damaged log the libraries' own readers print to the terminal and may never finish.

Each function adds to `damage` the offset of every place where it had to skip bytes.
"""

import contextlib
import importlib
import io
import os
import re
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from nfp_emulate.launcher.inputs.flights.recorded import FlightSource

Record = tuple[str, float, Mapping[str, float]]  # the vehicle, microseconds, and the fields

_SETTINGS = ("HOME", "MAVLINK_DIALECT", "MAV_IGNORE_CRC")
_MOST_DAMAGE = 100_000  # places
_DATAFLASH_MARK, _FMT, _FMT_LENGTH = b"\xa3\x95", 0x80, 89
_ULOG_HEADER = 16
_ULOG_TYPES = b"BFIMPQARDLCSO"
_ULOG_DATA = re.compile(rb".[\0-\3]D", re.DOTALL)
# A position's fields are plain numbers or short arrays. Nested types could unfold without limit.
_ULOG_FIELDS = re.compile(
    rb"((u?int(8|16|32|64)_t|float|double|bool|char)(\[\d\d?\])? \w+;){1,200}"
)


def _library(source: FlightSource, module: str) -> Any:
    """As it loads, pymavlink runs a script and reads a table from the home folder, generates
    whatever dialect the environment names, and may turn its checksums off. So it loads with those
    variables hidden, and with a home that can hold no file."""
    hidden = {name: os.environ.pop(name, None) for name in _SETTINGS}
    os.environ["HOME"] = os.devnull
    try:
        return importlib.import_module(module)
    except ImportError:
        cause = f"an autopilot's log needs {module.partition('.')[0]}"
        raise source.error(f"{cause}; run: pip install 'nfp-emulate[logs]'") from None
    finally:
        for name, value in hidden.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


def _skipped(source: FlightSource, damage: list[int], at: int) -> None:
    damage.append(at)
    if len(damage) > _MOST_DAMAGE:
        raise source.error(f"is damaged in over {_MOST_DAMAGE:,} places, and is not read")


def from_tlog(source: FlightSource, data: bytes, name: str, damage: list[int]) -> Iterator[Record]:
    """The time is when the ground station got the message, which runs on through a reboot."""
    dialect = _library(source, "pymavlink.dialects.v20.common")
    number = getattr(dialect, f"MAVLINK_MSG_ID_{name}")
    # The header of such a frame, in MAVLink 1 or 2. Its checksum then shows whether it is one.
    header = re.compile(rb"(?=\xfe.{4}\x%02x|\xfd.[\0\1].{4}\x%02x\0\0)" % (number, number), re.S)
    link = dialect.MAVLink(None)
    for tried, found in enumerate(header.finditer(data, 8), 1):
        source.check_size(tried)
        at = found.start()
        overhead = (
            8 if data[at] == 0xFE else 12 + dialect.MAVLINK_SIGNATURE_BLOCK_LEN * data[at + 2]
        )
        try:
            message = link.decode(bytearray(data[at : at + overhead + data[at + 1]]))
        except dialect.MAVError:
            # Other messages' bytes can look like a header, but have no time of arrival before them.
            if data[at - 8] == 0 and data[at - 8 : at - 5] == data[:3] != bytes(3):
                _skipped(source, damage, at)
            continue
        vehicle = f"system {message.get_srcSystem()}, component {message.get_srcComponent()}"
        yield vehicle, int.from_bytes(data[at - 8 : at]), message.to_dict()


def from_dataflash(
    source: FlightSource, data: bytes, name: str, damage: list[int]
) -> Iterator[Record]:
    """Each message starts with a mark and its type. An FMT message describes each type first."""
    reader = _library(source, "pymavlink.DFReader")
    lengths, layouts = {_FMT: _FMT_LENGTH}, {}
    end = 0
    while 0 <= (at := data.find(_DATAFLASH_MARK, end)) < len(data) - 2:
        if at > end:
            _skipped(source, damage, end)
        kind = data[at + 2]
        end = at + lengths.get(kind, 0)
        # A message is whole if another follows it, or nothing but the padding of the last page.
        if not at < end <= len(data) or data[end : end + 2].strip(b"\0\xff") not in (
            b"",
            b"\xa3",
            _DATAFLASH_MARK,
        ):
            end = at + 1
        elif kind == _FMT:
            described, length, *texts = struct.unpack("<BB4s16s64s", data[at + 3 : end])
            if described != _FMT and length >= 3:
                lengths[described] = length
                layouts[described] = _layout(reader, name, described, length, texts)
        elif layout := layouts[kind]:
            values = struct.unpack(layout.msg_struct, data[at + 3 : end])
            fields = reader.DFMessage(layout, values, True, None).to_dict()
            time_us = fields.get("TimeUS", 1000 * fields.get("T", fields.get("TimeMS", 0)))
            yield f"{name} {fields.get('I', 0):g}", time_us, fields
    if data[end:].strip(b"\0\xff"):
        _skipped(source, damage, end)


def _layout(reader: Any, wanted: str, kind: int, length: int, texts: list[bytes]) -> Any:
    """pymavlink's description of a type of message, if it is the wanted one and makes sense."""
    name, codes, columns = (text.partition(b"\0")[0].decode("latin-1") for text in texts)
    numeric = {code for code, (_, _, held) in reader.FORMAT_TO_STRUCT.items() if held is not str}
    if name != wanted or not numeric >= {*codes} or len(columns.split(",")) != len(codes):
        return None
    layout = reader.DFFormat(kind, name, length, codes, columns)
    has_time = {"TimeUS", "TimeMS"} & {*layout.columns}
    fits = struct.calcsize(layout.msg_struct) == length - 3
    return layout if has_time and fits else None


def from_ulog(source: FlightSource, data: bytes, name: str, damage: list[int]) -> Iterator[Record]:
    """pyulog reads a copy of the log that has only the first instance of this topic."""
    pyulog = _library(source, "pyulog")
    if not (cut := _one_topic(source, data, name.encode(), damage)):
        return
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            log = pyulog.ULog(io.BytesIO(cut))
    except (pyulog.ULogException, ValueError) as error:
        raise source.error(f"pyulog cannot read it: {error}") from None
    if log.file_corruption and not damage:  # Some message has the wrong size.
        damage.append(_ULOG_HEADER)
    for topic in log.data_list:
        columns = topic.data
        for row in range(len(columns.get("timestamp", ()))):
            fields = {key: column.item(row) for key, column in columns.items()}
            yield name, fields["timestamp"], fields


def _one_topic(source: FlightSource, data: bytes, name: bytes, damage: list[int]) -> bytes | None:
    """Each message has its size and a letter for its type: B for the log's flags, F for a topic's
    fields, A for the number that stands for the topic, and D for data under such a number."""
    kept: dict[str, bytes] = {}
    rows: list[bytes] = []
    at = _ULOG_HEADER
    while at + 3 <= len(data):
        end, letter = at + 3 + data[at] + 256 * data[at + 1], data[at + 2]
        if letter not in _ULOG_TYPES or end > len(data):
            _skipped(source, damage, at)
            # With no checksum, there is no telling whether the damage began in the row before.
            if letter not in _ULOG_TYPES and rows and data.endswith(rows[-1], 0, at):
                rows.pop()
            at = found.start() if (found := _ULOG_DATA.search(data, at + 1)) else len(data)
            continue
        if letter == ord("D"):
            if "A" in kept and data[at + 3 : min(at + 5, end)] == kept["A"][4:6]:
                rows.append(data[at:end])
                source.check_size(len(rows))
        elif letter == ord("B") and at == _ULOG_HEADER:
            # The offsets of appended data, after the 16 bytes of flags, would be wrong in the copy.
            kept["B"] = data[at : min(at + 19, end)].ljust(end - at, b"\0")
        elif letter == ord("F") and data.startswith(name + b":", at + 3):
            if _ULOG_FIELDS.fullmatch(data, at + 4 + len(name), end):
                kept["F"] = data[at:end]
        elif letter == ord("A") and data[at + 6 : end] == name and data[at + 3] == 0:
            kept.setdefault("A", data[at:end])
        at = end
    if "F" not in kept or not rows:
        return None
    return b"".join((data[:_ULOG_HEADER], kept.get("B", b""), kept["F"], kept["A"], *rows))

"""Reads one flight file. Its content tells the format, and its name does not."""

import re
from pathlib import Path

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.decoding import decode, gunzipped, read_bytes
from nfp_emulate.launcher.inputs.flights import logs, markup, missions, telemetry, traces
from nfp_emulate.launcher.inputs.flights.commands import Mission
from nfp_emulate.launcher.inputs.flights.formats import WHAT_IS_READ, unread_format
from nfp_emulate.launcher.inputs.flights.log_to_trace import trace_of
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Log, Trace
from nfp_emulate.launcher.inputs.flights.tables import find_table

_START = 2000  # bytes or characters, by which a format shows itself
_BONNMOTION = re.compile(r"#3D\b|(#.*\n\s*)*+([-+\d.e]+[ \t]+){2}[-+\d.]", re.IGNORECASE)


def read_flight(path: Path, flight: FlightTable) -> Mission | Trace:
    """What the file holds, read as the flight's keys say. Its `units` have their short names."""
    source, data = FlightSource(path, units=flight.units), gunzipped(path, read_bytes(path))
    if cause := unread_format(data[:_START]):
        raise source.error(cause)
    content = telemetry.read_binary(source, data, flight.trace) or _read_text(source, data, flight)
    if isinstance(content, Log):
        return trace_of(source, content, flight)
    if given := [key for key in ("units", "height_from", "axes") if getattr(flight, key)]:
        cause = f"is a mission or a simulator's trace, whose format settles {given[0]}"
        raise source.error(f"{cause}; take that key out of [[flight]]")
    if isinstance(content, Mission):
        source.chosen([0], flight.trace, "flight")
    return content


def _read_text(source: FlightSource, data: bytes, flight: FlightTable) -> Log | Mission | Trace:
    try:
        source = source._replace(text=decode(source.path, data).text)
    except InputError as error:
        raise InputError(f"{error}. {WHAT_IS_READ}") from None
    if not (start := source.text.lstrip()[:_START]):
        raise source.error("the file is empty")
    if cause := unread_format(start):
        raise source.error(cause)
    if re.search(r"\$node_\(", source.text, re.IGNORECASE):
        return traces.read_ns2(source, flight.trace)
    if start.startswith("<"):
        return markup.read_xml(source, flight)
    if start.startswith("{"):
        return missions.read_plan(source)
    if re.match(r'"?QGC\s', start, re.IGNORECASE):
        return missions.read_wpl(source)
    if not flight.columns and _BONNMOTION.match(start):
        return traces.read_bonnmotion(source, flight.trace)
    table = find_table(source, flight.columns)
    # A column that Litchi does not have may be named as the time, and then it is a log after all.
    time = table.heading("time").name
    if not table.is_litchi_mission or not re.fullmatch("|.*itude|heading|speed.*", time):
        return logs.read_csv(source, table, flight)
    if flight.columns:
        raise source.error(
            "is a Litchi mission, which has no times; take columns out of [[flight]]"
        )
    return missions.read_litchi(source, table)

"""Replaces each `[[flight]]` that names a file with one that has the file's `track`."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.launcher.inputs.flights.autopilot import Autopilot, places_of
from nfp_emulate.launcher.inputs.flights.commands import Mission
from nfp_emulate.launcher.inputs.flights.headings import COLUMN_KEYS
from nfp_emulate.launcher.inputs.flights.reading import read_flight
from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Trace
from nfp_emulate.launcher.inputs.flights.units import SIZES, unit_named
from nfp_emulate.launcher.inputs.sites.projection import MAX_REACH_M, to_metres
from nfp_emulate.launcher.inputs.topology.motion import WARNING, check_flight, check_point_count
from nfp_emulate.launcher.inputs.topology.nodes import is_sc, own_height_m
from nfp_emulate.launcher.inputs.topology.problems import Place, Problem, show
from nfp_emulate.launcher.inputs.topology.reading import named_file
from nfp_emulate.launcher.inputs.topology.schema import Document, Spot
from nfp_emulate.words import did_you_mean

# What each file held, by how it was asked for. It travels with the topology, so that a changed
# topology reads no file again, even on a machine that lacks it.
FlightFiles = dict[object, tuple[FlightSource, Mission | Trace]]

_NOTABLE_M = 1.0  # A height within this of the ground may be only noise.


def import_flights(
    path: Path, document: Document, files: FlightFiles
) -> tuple[Document, list[str]]:
    """The document with tracks and an origin, and what was assumed. `path` is the topology's."""
    flights, remarks, points = [], [], 0
    for number, flight in enumerate(document.flight):
        place = ("flight", number)
        if flight.file is not None:
            flight = _with_checked_keys(place, flight)
            tables = (tuple(flight.columns.items()), tuple(flight.units.items()))
            asked = (flight.file, flight.trace, flight.height_from, flight.axes, *tables)
            if asked not in files:
                file = named_file(path, (*place, "file"), str(flight.file))
                files[asked] = FlightSource(file), read_flight(file, flight)
            source, content = files[asked]
            if not document.origin and (start := _start_in_degrees(source, content)):
                document = replace(document, origin=start)
            flight, notes = _as_track(place, document, flight, source, content)
            # It is checked as it grows, since a short mission with jumps can make many points.
            check_point_count(points := points + len(flight.track or ()))
            for note in notes:
                kind = WARNING * note.startswith(WARNING)
                remarks.append(f"{kind}{source.path.name}: {note.removeprefix(kind)}")
        flights.append(flight)
    return replace(document, flight=tuple(flights)), list(dict.fromkeys(remarks))


def _with_checked_keys(place: Place, flight: FlightTable) -> FlightTable:
    """The same flight, with each unit under its short name."""
    for table, known in (("columns", COLUMN_KEYS), ("units", tuple(SIZES))):
        for key in getattr(flight, table):
            if key not in known:
                hint = did_you_mean(key, known) or f"; known: {', '.join(known)}"
                raise Problem((*place, table), f"unknown key {key}{hint}")
    units = {kind: unit_named(word) or word for kind, word in flight.units.items()}
    for kind, unit in units.items():
        if unit not in SIZES[kind]:
            known_units = ", ".join(map(show, SIZES[kind]))
            raise Problem(
                (*place, "units"), f"{kind} must be one of {known_units}, not {show(unit)}"
            )
    return replace(flight, units=units)


def _start_in_degrees(source: FlightSource, content: Mission | Trace) -> Spot | None:
    if isinstance(content, Mission):
        return places_of(source, content)[0]
    return content.samples[0].spot if content.in_degrees else None


def _as_track(
    place: Place,
    document: Document,
    flight: FlightTable,
    source: FlightSource,
    content: Mission | Trace,
) -> tuple[FlightTable, list[str]]:
    project = functools.partial(_on_the_map, source, document.origin or (0.0, 0.0))
    if isinstance(content, Mission):
        own_m_s = flight.speed_m_s or content.speed_m_s
        speed_m_s = own_m_s or document.mobility.speed_m_s
        pilot = Autopilot(source, content, project, speed_m_s, fixed_speed=bool(flight.speed_m_s))
        trace = pilot.fly(document.run.duration_ms)
        if pilot.used_first_speed and not flight.speed_m_s:
            whose = "the plan's" if own_m_s else "it has no speed, and takes [mobility]'s"
            trace.notes.append(f"{whose} {speed_m_s:g} m/s, in climbs too; speed_m_s sets another")
    elif flight.speed_m_s:
        raise Problem(
            (*place, "speed_m_s"), f"cannot go with {flight.file}, which has its own times"
        )
    else:
        trace = content
    spots, notes = [sample.spot for sample in trace.samples], list(trace.notes)
    heights = [sample.height_m for sample in trace.samples]
    own_m = own_height_m(document, flight.node)
    if heights[0] is None:
        notes.append(f"it has no heights, so {flight.node} stays at {own_m:g} m")
    elif is_sc(document, flight.node) and (trace.in_degrees or isinstance(content, Mission)):
        notes.append(f"{flight.node} is an SC on flat ground, so it stays at {own_m:g} m")
        heights = [None] * len(heights)
    elif (lowest_m := min(height or 0.0 for height in heights)) < -_NOTABLE_M:
        notes.append(f"it goes {-lowest_m:,.3g} m under its take-off, which is taken as 0 m")
    flies = heights[0] is None or max(height or 0.0 for height in heights) >= _NOTABLE_M
    if not (flies or is_sc(document, flight.node)):
        notes.append(f"{WARNING}{flight.node} never leaves the ground")
    rows = zip(trace.samples, project(spots) if trace.in_degrees else spots, heights, strict=True)
    points = [
        (
            round(sample.t_ms, 3),
            *(round(v, 3) + 0.0 for v in (*spot, own_m if h is None else max(0, h))),
        )
        for sample, spot, h in rows
    ]
    track = tuple(p for n, p in enumerate(points) if n == 0 or p != points[n - 1])
    made = FlightTable(
        node=flight.node, start_ms=flight.start_ms, track=track, interrupts=flight.interrupts
    )
    try:
        check_flight(place, made)
    except Problem as problem:
        raise source.error(f"as a track, {problem.cause}") from None
    return made, notes


def _on_the_map(source: FlightSource, origin: Spot, places: Sequence[Spot]) -> list[Spot]:
    spots = to_metres(origin, places)
    for (latitude, longitude), spot in zip(places, spots, strict=True):
        if not math.hypot(*spot) <= MAX_REACH_M:
            raise source.error(
                f"{latitude:g}, {longitude:g} is {math.hypot(*spot) / 1000:,.0f} km from the "
                f"topology's origin at {origin[0]:g}, {origin[1]:g}, over the limit of "
                f"{MAX_REACH_M / 1000:,.0f} km"
            )
    return spots

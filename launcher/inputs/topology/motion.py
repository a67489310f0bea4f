"""From `[mobility]` and `[[flight]]` to the motion of a run, and the rules that those keep."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from nfp_emulate.broker.faults.kinds import Move
from nfp_emulate.broker.motion.models import MODELS, Area
from nfp_emulate.broker.motion.mover import Itinerary, Motion
from nfp_emulate.broker.motion.paths import Path
from nfp_emulate.broker.motion.tables import FlightTable
from nfp_emulate.broker.settings import FOR_EVER_MS, NodeSpec, Position
from nfp_emulate.launcher.inputs.topology.problems import Place, Problem, show
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.words import count, first_few

MAX_POINTS = 1_000_000  # of all flights together
MAX_STEPS = 10_000_000
WARNING = "warning: "  # starts a remark which says that an input may not be what was meant
COLLISION = "collision"  # the code of a warning that a node passes through a building
_FARTHEST_M = 1e8


def check_flight(place: Place, flight: FlightTable) -> None:
    """What can be checked of one table alone, before its file is read."""
    given = [key for key in ("waypoints", "track", "file") if getattr(flight, key) is not None]
    if len(given) != 1:
        both = f", not {' and '.join(given)} together" if given else ""
        raise Problem(place, f"needs one of waypoints, track and file{both}")
    for key in ("columns", "trace", "units", "height_from", "axes") if flight.file is None else ():
        if getattr(flight, key) not in (None, {}):
            raise Problem((*place, key), "goes only with file")
    if flight.track is not None and flight.speed_m_s:
        raise Problem((*place, "speed_m_s"), "cannot go with track, whose times give the speed")
    if flight.file is None:
        _check_points((*place, given[0]), getattr(flight, given[0]), timed=given == ["track"])


def _check_points(place: Place, points: Sequence[Sequence[float]], *, timed: bool) -> None:
    shape = "[t_ms, x_m, y_m, height_m]" if timed else "[x_m, y_m, height_m]"
    if not points:
        raise Problem(place, f"is empty; list points, each {shape}")
    last_ms = 0.0
    for number, point in enumerate(points, 1):
        t_ms, *spot = point if timed and point else (0.0, *point)
        if len(spot) not in (2, 3):
            cause = f"must be {shape}, or that without the height"
        elif not all(abs(value) <= _FARTHEST_M for value in spot):
            cause = f"must lie within {_FARTHEST_M:g} m of 0"
        elif len(spot) == 3 and spot[2] < 0:
            cause = "is under the ground"
        elif not last_ms <= t_ms <= FOR_EVER_MS:
            cause = (
                f"must have a time from {last_ms:,.12g} to {FOR_EVER_MS:g} ms, as times cannot go "
                "backwards"
            )
        else:
            last_ms = t_ms
            continue
        raise Problem(place, f"point {number:,}, {show(point)}, {cause}")


def track_starts(document: Document) -> dict[str, Sequence[float]]:
    """A node whose first flight is a track starts at that track's first point."""
    latest_first = sorted(document.flight, key=lambda flight: flight.start_ms)[::-1]
    firsts = {flight.node: flight for flight in latest_first if not flight.interrupts}
    return {node: flight.track[0][1:] for node, flight in firsts.items() if flight.track}


def build_motion(document: Document, nodes: Sequence[NodeSpec]) -> Motion:
    """With no `duration_ms` it ends with the last flight. Raises Problem if none is the last."""
    settings = document.mobility
    chance, held_from_ms = document.network_chance, document.run.duration_ms or FOR_EVER_MS
    if not document.has_motion:
        return Motion(settings, {}, Area(0, 0, 0, 0), chance, 0.0, held_from_ms)
    flights: dict[str, list[FlightTable]] = defaultdict(list)
    moves: dict[str, list[Move]] = defaultdict(list)
    for flight in document.flight:
        flights[flight.node].append(flight)
    for fault in document.fault:
        if isinstance(fault, Move):
            moves[fault.node].append(fault)
    itineraries, spares = {}, set(document.spare_ids)
    for node, role, start, *_ in nodes:
        wanders = settings.model in MODELS and role in settings.roles and node not in spares
        wanders &= follows_the_model(flights.get(node, ()))
        if start and (wanders or node in flights):
            itineraries[node] = Itinerary(start, wanders, (*flights[node],), (*moves[node],))
    area = _area(document, [node.position for node in nodes if node.position])
    motion = Motion(settings, itineraries, area, chance, 0.0, held_from_ms)
    return motion._replace(until_ms=document.run.duration_ms or _landing_ms(motion))


def follows_the_model(flights: Iterable[FlightTable]) -> bool:
    """Whether the mobility model moves a node that has these flights of its own."""
    return all(flight.interrupts for flight in flights)


def _area(document: Document, starts: list[Position]) -> Area:
    """Round all the nodes as they start, and the square if any is drawn from that."""
    generate = document.generate
    if generate.placement in (None, "square") and (generate.nfps or generate.scs):
        starts = [*starts, Position(0, 0, 0), Position(generate.area_m, generate.area_m, 0)]
    xs, ys = [start.x_m for start in starts] or [0], [start.y_m for start in starts] or [0]
    return Area(min(xs), min(ys), max(xs), max(ys))


def _landing_ms(motion: Motion) -> float:
    if any(itinerary.wanders for itinerary in motion.itineraries.values()):
        cause = f"{show(motion.settings.model)} never ends; set duration_ms under [run]"
        raise Problem(("mobility", "model"), cause)
    ends_ms = [0.0]
    for node, itinerary in motion.itineraries.items():
        last_start_ms = max(flight.start_ms for flight in itinerary.flights)
        end_ms = max(fix.t_ms for fix in _without_moves_after(motion, node, last_start_ms))
        cut_ms = (move.at_ms for move in itinerary.moves if move.at_ms > last_start_ms)
        ends_ms.append(min([end_ms, *cut_ms]))
    return max(ends_ms)


def _without_moves_after(motion: Motion, node: str, t_ms: float) -> Path:
    itinerary = motion.itineraries[node]
    moves = tuple(move for move in itinerary.moves if move.at_ms <= t_ms)
    return motion._replace(itineraries={node: itinerary._replace(moves=moves)}).path(node)


def check_point_count(points: int) -> None:
    """The limit on the points of all flights together."""
    if points > MAX_POINTS:
        raise Problem(("flight",), f"{points:,} points are over the limit of {MAX_POINTS:,}")


def check_motion(document: Document, nodes: Sequence[NodeSpec]) -> None:
    """The limits on a run's motion. Each flight's node is known to exist."""
    check_point_count(sum(len(f.track or f.waypoints or ()) for f in document.flight))
    if document.has_pilots and not document.uses_geometry:
        cause = '"cover" needs SINRs that follow from positions, and here they are listed or random'
        raise Problem(("mobility", "model"), cause)
    if document.has_pilots and "sc" in document.mobility.roles:
        raise Problem(("mobility", "roles"), '"cover" moves only NFPs; give an SC a [[flight]]')
    check_length(document, build_motion(document, nodes).until_ms)


def check_length(document: Document, until_ms: float) -> None:
    """The limits on a motion that lasts until then."""
    place = ("run", "duration_ms") if document.run.duration_ms else ("flight",)
    if until_ms > FOR_EVER_MS:
        cause = f"the last ends after {until_ms:,.0f} ms, over the limit of {FOR_EVER_MS:g}"
        raise Problem(place, f"{cause}; fly faster, or set duration_ms under [run]")
    if (steps := math.ceil(until_ms / document.mobility.step_ms)) > MAX_STEPS:
        cause = f"{steps:,} steps of flight are over the limit of {MAX_STEPS:,}"
        raise Problem(place, f"{cause}; shorten the run, or raise step_ms under [mobility]")


def motion_remarks(document: Document, *, has_own_window: bool) -> Iterator[str]:
    """What a user who asked for this motion may not expect."""
    duration_ms = document.run.duration_ms or math.inf
    key, end_ms = "duration_ms", duration_ms
    # In edition 1, a flight may take the window on past `window_ms`.
    is_exact = document.edition > 1 or not document.flight
    if has_own_window and is_exact and not document.run.duration_ms:
        key, end_ms = "window_ms", document.run.window_ms
    edges = ((n, f.until_ms or f.at_ms) for n, f in enumerate(document.fault, 1))
    if late := [str(number) for number, edge_ms in edges if edge_ms > end_ms]:
        yield (
            f"fault {first_few(late)} starts or ends after {key}. It still takes effect, but "
            "the measures over time stop before that"
        )
    if late_flights := sum(flight.start_ms >= duration_ms for flight in document.flight):
        yield f"{count(late_flights, 'flight')} would start after duration_ms, and so never does"
    if not document.has_motion:
        return
    if not document.uses_geometry:
        yield "flight changes no SINR here, as the SINRs are listed or random"
    elif not document.healing.enabled:
        yield "bare nodes send no keep-alives, so they learn of flight only from their own messages"
    elif not document.mobility.keep_up:
        yield "mobility.keep_up is off, so the protocols act as in a world that stands still"
    healing = document.healing
    if (
        document.uses_geometry
        and healing.enabled
        and not (healing.random_phase or healing.spread_ms)
    ):
        yield (
            "healing.random_phase is off, so keep-alives can fall in step with the flight, which "
            "flatters every protocol; set it to true for figures that you will publish"
        )

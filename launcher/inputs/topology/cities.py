"""A topology's buildings, listed or generated, and what they mean for its nodes."""

import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from nfp_emulate.broker.channel.buildings import TALLEST_M, Building
from nfp_emulate.broker.channel.city import City
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology.motion import WARNING, track_starts
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.words import count, first_few, is_printable

MAX_BUILDINGS = 100_000
MARGIN_M = 500.0  # a generated city reaches this far beyond the outermost nodes

# The three parameters of ITU-R P.1410: the built share of the land, the buildings in a square
# kilometre, and the scale of their heights in metres, which follow Rayleigh's distribution.
_KINDS = {
    "suburban": (0.1, 750, 8.0),
    "urban": (0.3, 500, 15.0),
    "dense-urban": (0.5, 300, 20.0),
    "high-rise": (0.5, 300, 50.0),
}
_LOWEST_M = 0.1
_FARTHEST_M = 1e8
_POLYGON = re.compile(r"\s*(MULTI)?POLYGON[-+.,()e\d\s]*", re.IGNORECASE | re.ASCII)
_NO_POLYGON = (
    "must be a polygon in well-known text that ends where it starts, such as "
    '"POLYGON ((0 0, 30 0, 30 20, 0 20, 0 0))"'
)


def build_city(document: Document, nodes: Sequence[NodeSpec]) -> City:
    """The listed buildings, and then any generated ones. Raises Problem."""
    settings, buildings = document.buildings, document.building
    if not is_printable(settings.credit or ""):
        raise Problem(("buildings", "credit"), "must be printable text")
    if nowhere := [node.id for node in nodes if not node.position]:
        cause = f"buildings need nodes with positions, and there is none for {first_few(nowhere)}"
        raise Problem(("buildings",), cause)
    if settings.generate:
        buildings += _generated(settings.generate, document, nodes)
    if len(buildings) > MAX_BUILDINGS:
        cause = f"{len(buildings):,} buildings are over the limit of {MAX_BUILDINGS:,}"
        raise Problem(("building",), cause)
    return _checked_city(buildings, len(document.building), settings.clearance_m)


@functools.lru_cache(maxsize=1)  # a sweep loads one city again for each seed and each value
def _checked_city(buildings: tuple[Building, ...], listed: int, clearance_m: float) -> City:
    if listed:
        _check_rows(buildings[:listed])
    return City(buildings, clearance_m)


def _check_rows(rows: Sequence[Building]) -> None:
    def require(holds: Any, key: str, cause: Callable[[int], str]) -> None:
        for number in np.flatnonzero(np.logical_not(holds))[:1].tolist():
            raise Problem(("building", number, key), cause(number))

    require([is_printable(row.name) for row in rows], "name", lambda _: "must be printable text")
    texts = [row.footprint if _POLYGON.fullmatch(row.footprint) else None for row in rows]
    shapes = shapely.from_wkt(np.array(texts, dtype=object), on_invalid="ignore")
    require(shapely.get_num_coordinates(shapes) > 0, "footprint", lambda _: _NO_POLYGON)
    is_near = (np.abs(shapely.bounds(shapes)) <= _FARTHEST_M).all(axis=1)
    require(is_near, "footprint", lambda _: f"must lie within {_FARTHEST_M:g} m of the origin")
    require(
        shapely.is_valid(shapes),
        "footprint",
        lambda number: f"is not a valid polygon: {shapely.is_valid_reason(shapes[number])}",
    )


def _generated(kind: str, document: Document, nodes: Sequence[NodeSpec]) -> tuple[Building, ...]:
    """Square blocks on a grid, with a crossing of two streets at 0, 0.

    A block's height follows from the seed and its own place in the grid. So other nodes would see
    more or less of the same city.
    """
    built_share, per_km2, scale_m = _KINDS[kind]
    pitch_m = 1000 / math.sqrt(per_km2)
    half_street_m = pitch_m * (1 - math.sqrt(built_share)) / 2

    def blocks(axis: int) -> range:
        metres = [node.position[axis] for node in nodes if node.position]
        metres += [(row.x_m or 0.0, row.y_m or 0.0)[axis] for row in document.depot]
        low_m, high_m = min(metres) - MARGIN_M, max(metres) + MARGIN_M
        return range(math.floor(low_m / pitch_m), math.ceil(high_m / pitch_m))

    def walls(block: int) -> tuple[str, str]:
        low_m, high_m = block * pitch_m + half_street_m, (block + 1) * pitch_m - half_street_m
        return f"{low_m:.2f}", f"{high_m:.2f}"

    columns, rows = blocks(0), blocks(1)
    if (needed := len(columns) * len(rows)) > MAX_BUILDINGS:
        side_km = (math.sqrt(MAX_BUILDINGS) * pitch_m - 2 * MARGIN_M) / 1000
        raise Problem(
            ("buildings", "generate"),
            f"these nodes would need {needed:,} buildings, over the limit of {MAX_BUILDINGS:,}; "
            f"keep them within a square of {math.floor(side_km)} km",
        )
    made = []
    for column in columns:
        west, east = walls(column)
        for row in rows:
            south, north = walls(row)
            share = document.network_chance.fraction("building", str(column), str(row))
            height_m = round(scale_m * math.sqrt(-2 * math.log(1 - share)), 1)
            ring = f"{west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}"
            made.append(
                Building(
                    name=f"block {column},{row}",
                    height_m=min(max(height_m, _LOWEST_M), TALLEST_M),
                    footprint=f"POLYGON (({ring}))",
                )
            )
    return tuple(made)


def raised_onto_roofs(
    document: Document, nodes: Sequence[NodeSpec], city: City
) -> tuple[tuple[NodeSpec, ...], list[str]]:
    """The nodes, with notes. An SC or a gateway that is inside a building goes onto its roof, and a
    generated NFP rises until it has its clearance. Listed NFPs, and nodes on tracks, stay."""
    staying = {*track_starts(document), *(row.id for row in document.nfp)}
    places = {node.id: node.position for node in nodes if node.position}
    roofs_m = dict(zip(places, city.roofs_near([*places.values()]), strict=True))
    raised: dict[str, list[str]] = {"sc": [], "gateway": [], "nfp": []}
    placed = []
    for node in nodes:
        at, least_m = places[node.id], roofs_m[node.id]
        if node.role == "nfp" and not city.keeps_clearance(at):
            least_m = city.lowest_flight_m(at)
        if node.id not in staying and at.height_m < least_m:
            raised[node.role].append(f"{node.id} ({least_m:g} m)")
            node = node._replace(position=at._replace(height_m=least_m))
        placed.append(node)
    notes = []
    for role, noun in (("sc", "SC"), ("gateway", "gateway")):
        if some := raised[role]:
            many = count(len(some), noun)
            notes.append(f"{many} inside a building went onto the roof: {first_few(some)}")
    if some := raised["nfp"]:
        many = count(len(some), "generated NFP")
        notes.append(f"{many} went higher, to keep clear of a building: {first_few(some)}")
    return tuple(placed), notes


def city_remarks(document: Document, nodes: Sequence[NodeSpec], city: City) -> Iterator[str]:
    """Whether the nodes lie among the buildings, and what those do not change."""
    if document.building and not document.buildings.generate:
        yield _on_the_area(nodes, city)
    if not document.uses_geometry:
        yield "buildings change no SINR here, as the SINRs are listed or random"
    elif document.radio.model in ("free-space", "custom"):
        yield (
            f'buildings change no SINR here, as radio.model "{document.radio.model}" has the same '
            "loss with a line of sight and without"
        )


def _on_the_area(nodes: Sequence[NodeSpec], city: City) -> str:
    area = shapely.box(*shapely.total_bounds(city.footprints))
    west, south, east, north = area.bounds
    size = f"the buildings' area of {east - west:,.0f} by {north - south:,.0f} m"
    points = shapely.points([node.position[:2] for node in nodes if node.position])
    gaps_m = shapely.distance(area, points)
    outside = [node.id for node, gap_m in zip(nodes, gaps_m, strict=True) if gap_m]
    if not outside:
        return f"all nodes lie within {size}"
    if len(outside) < len(nodes):
        return (
            f"{len(outside):,} of {count(len(nodes), 'node')} lie up to {gaps_m.max():,.0f} m "
            f"outside {size}, where the ground counts as empty: {first_few(outside)}"
        )
    return (
        f"{WARNING}every node lies outside {size}, and the nearest is {gaps_m.min():,.0f} m from it"
    )

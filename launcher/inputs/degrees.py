"""Lays the listed nodes that give a latitude and a longitude onto the topology's flat map."""

import math
from typing import Any

from msgspec.structs import replace

from nfp_emulate.launcher.inputs.topology.problems import Place, Problem
from nfp_emulate.launcher.inputs.topology.schema import Document, NodeTable, Spot

_TABLES = ("nfp", "sc", "gateway", "depot")


def has_degrees(document: Document) -> bool:
    """Whether any listed node gives either."""
    return any(_gives_degrees(row) for table in _TABLES for row in getattr(document, table))


def laid_on_the_map(document: Document) -> Document:
    """With x_m and y_m in place of degrees. With no origin so far, their middle becomes it."""
    from nfp_emulate.launcher.inputs.sites import projection  # slow to load

    places: dict[tuple[str, int], Spot] = {}
    has_metres = False
    for table in _TABLES:
        for number, row in enumerate(getattr(document, table)):
            if _gives_degrees(row):
                places[table, number] = _degrees_of((table, number), row)
            elif row.x_m is not None:
                has_metres = True
    if has_metres and not document.origin:
        raise Problem(
            (*next(iter(places)), "latitude"),
            "cannot be set beside other nodes' x_m and y_m without an origin; put origin = "
            "[latitude, longitude] at the top of the file, or give every node in degrees",
        )
    origin = document.origin or projection.middle([*places.values()])

    rows: dict[str, list[Any]] = {table: [*getattr(document, table)] for table in _TABLES}
    spots = projection.to_metres(origin, [*places.values()])
    for (table, number), (x_m, y_m) in zip(places, spots, strict=True):
        if not (distance_m := math.hypot(x_m, y_m)) <= projection.MAX_REACH_M:
            raise Problem(
                (table, number, "latitude"),
                f"is {distance_m / 1000:,.0f} km from the origin at {origin[0]:g}, {origin[1]:g}, "
                f"over the limit of {projection.MAX_REACH_M / 1000:,.0f} km; are latitude and "
                "longitude the right way round?",
            )
        row = rows[table][number]
        rows[table][number] = replace(row, x_m=x_m, y_m=y_m, latitude=None, longitude=None)
    return replace(document, origin=origin, **{table: tuple(rows[table]) for table in _TABLES})


def _gives_degrees(row: NodeTable) -> bool:
    return row.latitude is not None or row.longitude is not None


def _degrees_of(place: Place, row: NodeTable) -> Spot:
    if row.latitude is None or row.longitude is None:
        raise Problem(place, "needs both latitude and longitude")
    if row.x_m is not None or row.y_m is not None:
        raise Problem(
            place, "has both degrees and metres; give latitude and longitude, or x_m and y_m"
        )
    return row.latitude, row.longitude

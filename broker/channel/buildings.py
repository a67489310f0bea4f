"""The `[buildings]` and `[[building]]` tables of a topology.

docs/reference/buildings.md has the keys.
"""

from typing import Annotated, Literal

from msgspec import Meta

from nfp_emulate.broker.settings import Table

TALLEST_M = 1000.0
RoofHeight = Annotated[float, Meta(gt=0, le=TALLEST_M)]


class BuildingsTable(Table, frozen=True, kw_only=True):
    """`[buildings]`: a file of footprints and how to read it, or a kind of city to generate."""

    file: str | None = None
    generate: Literal["suburban", "urban", "dense-urban", "high-rise"] | None = None
    layer: str | None = None
    crs: str | None = None
    height: str | None = None
    height_unit: Literal["m", "ft"] = "m"
    storey_m: Annotated[float, Meta(gt=0, le=100)] = 3.0
    default_height_m: RoofHeight | None = None
    clearance_m: Annotated[float, Meta(ge=0, le=1000)] = 10.0
    credit: str | None = None


class Building(Table, frozen=True, kw_only=True):
    """One `[[building]]`: a footprint with a flat roof. Loading makes these from a file."""

    name: str
    height_m: RoofHeight
    footprint: str  # a POLYGON or MULTIPOLYGON in well-known text, in metres on the map

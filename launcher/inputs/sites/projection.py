"""Between the Earth and a flat map in metres: azimuthal equidistant, on WGS 84.

Distances from the origin are exact. Others are too long by at most (r / R)² / 6 at r from it,
which is 0.001% at 50 km and 0.4% at MAX_REACH_M.
"""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from nfp_emulate.launcher.inputs.topology.schema import Spot

MAX_REACH_M = 1_000_000.0
NEAR_M = 50_000.0  # a list with a site this close to a centre agrees with it
# WKT can send PROJ to any file or address for a table of shifts.
NAMES_A_FILE = re.compile(r"(?i)(grids|init|file|model)\s*=(?!@null[ \"])|FILE\s*[\[(]|_GRIDS")

# The last bits of a sine differ between processors, and would reach the log.
_METRE_DECIMALS = 3
_DEGREE_DECIMALS = 7


class Circle(NamedTuple):
    """Where the topology says that the sites are."""

    center: Spot
    radius_m: float | None = None

    def has_any(self, places: Sequence[Spot]) -> bool:
        """Whether a place is within the radius, or near the centre if there is none."""
        return nearest_m(self.center, places) <= (self.radius_m or NEAR_M)

    def turned(self, places: Sequence[Spot]) -> str:
        """A question, if the centre agrees with these places once its numbers change places."""
        turned = self.center[1], self.center[0]
        if abs(turned[0]) > 90 or not Circle(turned, self.radius_m).has_any(places):
            return ""
        return f"The latitude comes first: did you mean {list(turned)}?"


def to_metres(origin: Spot, places: Sequence[Spot]) -> list[Spot]:
    """East and north of the origin."""
    easts, norths = _map(origin)(*_columns(places)[::-1])
    return _rounded(easts, norths, _METRE_DECIMALS)


def to_degrees(origin: Spot, spots: Sequence[Spot]) -> list[Spot]:
    """From the flat map about `origin` to latitudes and longitudes."""
    longitudes, latitudes = _map(origin)(*_columns(spots), inverse=True)
    return _rounded(latitudes, longitudes, _DEGREE_DECIMALS)


class Grid:
    """A coordinate system, by a code such as EPSG:2263 or by the WKT that a file declares.

    One that is unknown, is not for maps, or would have PROJ open some file raises ValueError.
    """

    def __init__(self, crs: str) -> None:
        import pyproj

        is_wkt = re.match(r"\w+\[", crs)
        if NAMES_A_FILE.search(crs) or not (is_wkt or crs.count(":") == 1):
            raise ValueError(crs)
        try:
            system = pyproj.CRS(crs if is_wkt else crs.upper())
            with _offline():
                self._transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise ValueError(crs) from None
        if not (system.is_projected or system.is_geographic):
            raise ValueError(crs)
        self.name = system.name if is_wkt else crs
        self.is_in_degrees = system.is_geographic
        self.x_is_north = system.is_projected and system.axis_info[0].direction == "north"
        area = system.area_of_use if system.is_projected else None
        self._area = area.bounds if area else (-180, -90, 180, 90)

    def places(self, spots: Sequence[Spot]) -> list[Spot]:
        """From its east and north to latitude and longitude."""
        with _offline():
            longitudes, latitudes = self._transformer.transform(*_columns(spots))
        return list(zip(latitudes, longitudes, strict=True))

    def covers(self, place: Spot) -> bool:
        """Whether the place is in the area that the system is made for, which may cross 180°."""
        west, south, east, north = self._area
        width = (east - west) % 360 or 360
        return south <= place[0] <= north and (place[1] - west) % 360 <= width


def middle(places: Sequence[Spot]) -> Spot:
    """The mean direction from the Earth's centre, which holds across 180° and at the poles."""
    angles = [(math.radians(latitude), math.radians(longitude)) for latitude, longitude in places]
    x = math.fsum(math.cos(up) * math.cos(along) for up, along in angles)
    y = math.fsum(math.cos(up) * math.sin(along) for up, along in angles)
    z = math.fsum(math.sin(up) for up, _ in angles)
    latitude, longitude = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    return round(math.degrees(latitude), 4) + 0.0, round(math.degrees(longitude), 4) + 0.0


def nearest_m(origin: Spot, places: Sequence[Spot]) -> float:
    """The distance from `origin` to the nearest of these places on the Earth."""
    return min(map(math.hypot, *_map(origin)(*_columns(places)[::-1])), default=math.inf)


@contextlib.contextmanager
def _offline() -> Iterator[None]:
    """With its network on, PROJ would fetch tables of shifts, and so move the sites."""
    from pyproj import network

    was_enabled = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]


def _map(origin: Spot) -> Any:
    import pyproj  # slow to load

    return pyproj.Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")


def _columns(spots: Sequence[Spot]) -> tuple[list[float], list[float]]:
    return [spot[0] for spot in spots], [spot[1] for spot in spots]


def _rounded(firsts: list[float], seconds: list[float], decimals: int) -> list[Spot]:
    pairs = zip(firsts, seconds, strict=True)
    return [(round(a, decimals) + 0.0, round(b, decimals) + 0.0) for a, b in pairs]

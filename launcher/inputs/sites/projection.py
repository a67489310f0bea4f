"""Between the Earth and a flat map in metres: azimuthal equidistant, on WGS 84.

Distances from the origin are exact. Others are too long by at most (r / R)² / 6 at r from it,
which is 0.001% at 50 km and 0.4% at MAX_REACH_M.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from nfp_emulate.launcher.inputs.topology.schema import Spot

MAX_REACH_M = 1_000_000.0

# The last bits of a sine differ between processors, and would reach the log.
_METRE_DECIMALS = 3
_DEGREE_DECIMALS = 7
_CROWD_DEGREES = 0.05


def to_metres(origin: Spot, places: Sequence[Spot]) -> list[Spot]:
    """East and north of the origin."""
    easts, norths = _map(origin)(*_columns(places)[::-1])
    return _rounded(easts, norths, _METRE_DECIMALS)


def to_degrees(origin: Spot, spots: Sequence[Spot]) -> list[Spot]:
    """From the flat map about `origin` to latitudes and longitudes."""
    longitudes, latitudes = _map(origin)(*_columns(spots), inverse=True)
    return _rounded(latitudes, longitudes, _DEGREE_DECIMALS)


def is_in_degrees(crs: str) -> bool:
    """For a code such as EPSG:2263. One that is unknown, or not for maps, raises ValueError."""
    import pyproj

    try:
        system = pyproj.CRS.from_authority(*crs.upper().split(":"))
        pyproj.Transformer.from_crs(system, "EPSG:4326")
    except (pyproj.exceptions.ProjError, TypeError):
        raise ValueError(crs) from None
    if not (system.is_projected or system.is_geographic):
        raise ValueError(crs)
    return system.is_geographic


def from_crs(crs: str, spots: Sequence[Spot]) -> list[Spot]:
    """From that system's east and north to latitude and longitude."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(crs.upper(), "EPSG:4326", always_xy=True)
    longitudes, latitudes = transformer.transform(*_columns(spots))
    return list(zip(latitudes, longitudes, strict=True))


def middle(places: Sequence[Spot]) -> Spot:
    """The mean direction from the Earth's centre, which holds across 180° and at the poles."""
    angles = [(math.radians(latitude), math.radians(longitude)) for latitude, longitude in places]
    x = math.fsum(math.cos(up) * math.cos(along) for up, along in angles)
    y = math.fsum(math.cos(up) * math.sin(along) for up, along in angles)
    z = math.fsum(math.sin(up) for up, _ in angles)
    latitude, longitude = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    return round(math.degrees(latitude), 4) + 0.0, round(math.degrees(longitude), 4) + 0.0


def crowded_place(places: Sequence[Spot]) -> Spot:
    """The middle of the fullest square of a few kilometres."""
    squares = [(a // _CROWD_DEGREES, b // _CROWD_DEGREES) for a, b in places]
    ((fullest, _),) = Counter(squares).most_common(1)
    return middle([p for p, square in zip(places, squares, strict=True) if square == fullest])


def nearest_m(origin: Spot, places: Sequence[Spot]) -> float:
    """The distance from `origin` to the nearest of these places on the Earth."""
    return min((math.hypot(*spot) for spot in to_metres(origin, places)), default=math.inf)


def _map(origin: Spot) -> Any:
    import pyproj  # slow to load

    return pyproj.Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")


def _columns(spots: Sequence[Spot]) -> tuple[list[float], list[float]]:
    return [spot[0] for spot in spots], [spot[1] for spot in spots]


def _rounded(firsts: list[float], seconds: list[float], decimals: int) -> list[Spot]:
    pairs = zip(firsts, seconds, strict=True)
    return [(round(a, decimals) + 0.0, round(b, decimals) + 0.0) for a, b in pairs]

"""Each row's position, with whatever only the whole column can settle."""

import math
import re
from collections.abc import Mapping, Sequence

from nfp_emulate.launcher.inputs.sites import vocabulary
from nfp_emulate.launcher.inputs.sites.coordinates import (
    Angle,
    Coordinates,
    parse_angle,
    parse_point,
)
from nfp_emulate.launcher.inputs.sites.layout import Layout
from nfp_emulate.launcher.inputs.sites.numbers import Numbers, decimal_marks
from nfp_emulate.launcher.inputs.sites.projection import from_crs, is_in_degrees, nearest_m
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import PlacesTable, Spot

Pair = tuple[Angle, Angle] | None  # north, then east

_METRES = ("metres", "meters", "m")
_DEGREES = ("degrees", "epsg:4326", "wgs84")
_LARGEST_M = 1e8
_NEAR_M = 50_000
_AXIS_WORDS = {*vocabulary.LATITUDE, *vocabulary.LONGITUDE}


class Positions:
    """`spots` has latitudes and longitudes if `on_earth`, else x_m and y_m; None where unusable."""

    def __init__(
        self,
        layout: Layout,
        numbers: Sequence[int],
        cells: Mapping[str, Sequence[str]],
        center: Spot | None,
    ) -> None:
        assert isinstance(layout.source.settings, PlacesTable)
        self._layout, self._source, self._settings = layout, layout.source, layout.source.settings
        self._numbers, self._cells, self._center = numbers, cells, center
        self._crs = self._settings.crs or layout.reading.crs
        self.remarks: list[str] = []
        self.used_center = False
        self.on_earth = True
        self.spots = self._read()

    def _read(self) -> list[Spot | None]:
        keys = self._layout.keys
        if keys == ("id",):
            self.on_earth = False
            return [None] * len(self._numbers)
        if keys == ("x", "y") and not self._crs:
            if not all(self._layout.columns[key].scale for key in keys):
                raise self._unknown_units()
            self._crs = "metres"
        if keys == ("position",):
            points = [parse_point(cell) for cell in self._cells["position"]]
            srids = {point.srid for point in points if point and point.srid}
            if len(srids) > 1:
                raise self._source.error(f"its points have several SRIDs: {show(sorted(srids))}")
            self._crs = self._crs or (f"EPSG:{srids.pop()}" if srids else None)
        crs = self._crs or "degrees"
        if not self._is_in_degrees(crs):
            return self._on_a_grid(crs, points if keys == ("position",) else None)
        if keys == ("position",):
            places = self._in_degrees(self._in_order(points))
        else:
            columns = (self._cells[key] for key in (keys[::-1] if keys == ("x", "y") else keys))
            angles = zip(*(map(parse_angle, column) for column in columns), strict=True)
            places = self._in_degrees([(a, b) if a and b else None for a, b in angles])
        if crs.lower() in _DEGREES:
            return places
        return self._converted(crs, [place and (place[1], place[0]) for place in places])

    # Grids

    def _is_in_degrees(self, crs: str) -> bool:
        if crs.lower() in (*_DEGREES, *_METRES):
            return crs.lower() in _DEGREES
        try:
            return is_in_degrees(crs)
        except ValueError:
            raise self._source.error(
                f"the grid {show(crs)} is unknown; "
                + self._source.advise('crs to "metres", "degrees" or a code such as "EPSG:2263"')
            ) from None

    def _converted(self, crs: str, spots: list[Spot | None]) -> list[Spot | None]:
        self.remarks.append(f"positions converted from {crs}")
        places = iter(from_crs(crs, [spot for spot in spots if spot]))
        return [spot and _on_earth(*next(places)) for spot in spots]

    def _unknown_units(self) -> Exception:
        names = " and ".join(map(self._layout.name, self._layout.keys))
        return self._source.error(
            f"the units of {names} are unknown; {self._source.advise('crs')}: "
            '"metres", "degrees" (x is the longitude), or the code of their grid, as "EPSG:2263"'
        )

    def _on_a_grid(self, crs: str, points: list[Coordinates | None] | None) -> list[Spot | None]:
        self.on_earth = crs.lower() not in _METRES
        if points is None:
            keys = self._layout.keys
            axes = map(self._axis, keys if keys == ("x", "y") else keys[::-1])
            values = list(zip(*axes, strict=True))
        else:
            values = [(p.first.value, p.second.value) if p else (None, None) for p in points]
            if self._settings.order == "lat-lon":
                values = [(x, y) for y, x in values]
            elif not self._settings.order and any(p and p.east_first is None for p in points):
                advice = self._source.advise('order = "lat-lon"')
                self.remarks.append(f"x was taken to come first; if y does, {advice}")
        spots = [
            None if x is None or y is None or max(abs(x), abs(y)) > _LARGEST_M else (x, y)
            for x, y in values
        ]
        small = all(abs(value) <= 180 for spot in spots if spot for value in spot)
        if small and any(spots) and (self.on_earth or "latitude" in self._layout.keys):
            raise self._source.error(
                f"its positions look like degrees, and not like {crs}; "
                + self._source.advise('crs = "degrees"')
            )
        # No grid has a site at its very origin, so zeros there stand for an empty cell.
        known = [None if spot == (0, 0) else spot for spot in spots]
        return self._converted(crs, known) if self.on_earth else spots

    def _axis(self, key: str) -> list[float | None]:
        marks = decimal_marks(cell for other in self._layout.keys for cell in self._cells[other])
        reader = Numbers(self._layout, key, vocabulary.AXES["x"], self._cells[key], marks)
        scale = None if self.on_earth else self._layout.columns[key].scale
        rows = zip(self._cells[key], self._numbers, strict=True)
        values = [reader.parse(cell, number, scale) for cell, number in rows]
        self.remarks += filter(None, [reader.remark])
        return values

    # Degrees

    def _in_order(self, points: list[Coordinates | None]) -> list[Pair]:
        found = [point for point in points if point]
        if found and all(max(abs(p.first.value), abs(p.second.value)) > 360 for p in found):
            raise self._unknown_units()
        order = self._settings.order
        east_first = order == "lon-lat"
        if not order and (bare := [point for point in found if point.east_first is None]):
            east_first, reason = self._is_east_first(bare)
            first = "longitude" if east_first else "latitude"
            self.remarks.append(f"the {first} comes first, going by {reason}")

        def ordered(point: Coordinates) -> Pair:
            says_so = point.first.letter or (not order and point.east_first is not None)
            swap = point.east_first if says_so else east_first
            return (point.second, point.first) if swap else (point.first, point.second)

        return [point and ordered(point) for point in points]

    def _is_east_first(self, points: list[Coordinates]) -> tuple[bool, str]:
        name = vocabulary.words(self._layout.name("position"))
        axes = [w in vocabulary.LONGITUDE for w in name if w in _AXIS_WORDS]
        if len(set(axes)) == 2:
            return axes[0], "the column's name"
        for known in (*vocabulary.LATITUDE_FIRST, *vocabulary.LONGITUDE_FIRST):
            if known in "".join(name):
                return known in vocabulary.LONGITUDE_FIRST, "the column's name"
        as_written = [(point.first.value, point.second.value) for point in points]
        ways = [as_written, [(b, a) for a, b in as_written]]
        places = [[place for spot in way if (place := _on_earth(*spot))] for way in ways]
        # One mistyped row must not turn the whole file round.
        if 2 * min(map(len, places)) < max(map(len, places)):
            return len(places[1]) > len(places[0]), "the numbers beyond 90"
        if (east_first := self._second_is_at_center(*places)) is not None:
            return east_first, "center"
        example = ", ".join(map(str, as_written[0]))
        raise self._source.error(
            f"either number in {self._layout.name('position')}, as in {example}, could be the "
            "latitude; " + self._source.advise('order = "lat-lon" or "lon-lat"')
        )

    def _second_is_at_center(self, first: list[Spot], second: list[Spot]) -> bool | None:
        """None unless just one of two readings has a site near the centre."""
        if not self._center:
            return None
        self.used_center = True
        near = [nearest_m(self._center, places) < _NEAR_M for places in (first, second)]
        return near[1] if near[0] != near[1] else None

    def _in_degrees(self, pairs: list[Pair]) -> list[Spot | None]:
        for place, pair in enumerate(pairs):
            if pair and pair[0].is_latitude is False and pair[1].is_latitude:
                pairs[place] = pair[1], pair[0]  # the letters know better than the header
            elif pair and (pair[0].is_latitude is False or pair[1].is_latitude):
                pairs[place] = None
        sign_of_o = self._sign_of_o([pair for pair in pairs if pair])
        south, west = self._counts("latitude", "south"), self._counts("longitude", "west")

        def signed(angle: Angle, backwards: bool) -> float:
            if angle.letter == "O":
                return sign_of_o * angle.value
            return -abs(angle.value) if backwards and not angle.letter else angle.value

        spots = [
            pair and _on_earth(signed(pair[0], south), signed(pair[1], west)) for pair in pairs
        ]
        # Zeros stand for "unknown", unless the other sites are thereabouts too.
        others = [spot for spot in spots if spot and spot != (0, 0)]
        if others and not any(math.hypot(*spot) < 1 for spot in others):
            return [None if spot == (0, 0) else spot for spot in spots]
        return spots

    def _counts(self, key: str, side: str) -> bool:
        """Whether a header such as `Longitude (W)` makes its plain numbers negative."""
        if key not in self._layout.keys or len(self._layout.columns[key].places) > 1:
            return False
        if not re.search(rf"(?i)[(\[°]\s*{side[0]}\W*$|[\W_]{side}\W*$", self._layout.name(key)):
            return False
        self.remarks.append(f"{self._layout.name(key)} was taken to count degrees {side}")
        return True

    def _sign_of_o(self, pairs: list[tuple[Angle, Angle]]) -> int:
        lettered = [(north.value, east.value) for north, east in pairs if east.letter == "O"]
        if not lettered:
            return 1
        letters = {east.letter for _, east in pairs}
        name = set(vocabulary.words(" ".join(map(self._layout.name, self._layout.keys))))
        east = "W" in letters or bool(name & {*vocabulary.O_IS_EAST})
        west: bool | None = "E" in letters or bool(name & {*vocabulary.O_IS_WEST})
        if east == west:
            west = self._second_is_at_center(lettered, [(a, -b) for a, b in lettered])
        if west is None:
            raise self._source.error(
                "the letter O could be east (Ost) or west (Ouest); write E or W, or set center "
                "under [sites] to a place among these"
            )
        self.remarks.append(f"the letter O was taken as {'west' if west else 'east'}")
        return -1 if west else 1


def _on_earth(latitude: float, longitude: float) -> Spot | None:
    """Longitudes may run from 0 to 360."""
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        return None
    return latitude, longitude - 360 if longitude > 180 else longitude

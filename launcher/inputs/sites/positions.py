"""Tries every plausible way of taking a file's cells as positions, and judges each by its result.

`Positions` parses one candidate's columns, and lists the `Assumption`s that could be made of them.
A `Way` is what one choice of those gives. The tests run in order, and each drops the ways that fail
it, unless all do. So names count only once the data and `center` have spoken. If two ways are left
that differ, the user is asked.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from nfp_emulate.launcher.inputs.sites import projection, vocabulary
from nfp_emulate.launcher.inputs.sites.coordinates import Angle, parse_angle, parse_point
from nfp_emulate.launcher.inputs.sites.layout import Layout
from nfp_emulate.launcher.inputs.sites.numbers import Numbers, decimal_marks
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import PlacesTable, Spot
from nfp_emulate.words import count, first_few

Pair = tuple[Angle, Angle] | None

_METRES = ("metres", "meters", "m")
_DEGREES = ("degrees", "epsg:4326", "wgs84")
_LARGEST_M = 1e8
_SIDES = (("latitude", "south"), ("longitude", "west"))
_SAME_DEGREES = 1e-3
_ROWS_AT_A_SITE = 3  # a mast may have a row for each of its sectors
_PEOPLED = (-56, 72)  # the latitudes from Cape Horn to the North Cape
_CLEARLY = 10  # times as far from the centre
_BY_RANGE, _BY_SPREAD, _BY_NAME = "the range of the numbers", "the spread", "their names"


class Assumption(NamedTuple):
    """One answer to a thing that a file may leave open, or get wrong."""

    value: object  # whether east comes first; or the letter, if any, of the angles to negate
    said: str = ""  # for the notes, unless it goes without saying
    question: str = ""  # with how the user can settle it
    is_contrary: bool = False  # to what the file seems to say


class Positions:
    """The cells of a layout's first candidate, parsed once for all the ways of taking them."""

    def __init__(self, layout: Layout) -> None:
        settings = layout.source.settings
        assert isinstance(settings, PlacesTable)
        self.layout, self.order = layout, settings.order
        self.remarks: list[str] = []
        self.doubt = ""  # about the units, which must be settled before these are taken
        self.may_be_degrees = False  # x and y with no units, which center could bear out
        columns = list(map(layout.cells, layout.keys))
        self._points = list(map(parse_point, columns[0])) if len(columns) == 1 else []
        self._is_bare = not self.order and any(p and p.east_first is None for p in self._points)
        crs = settings.crs or layout.reading.crs or self._own_crs()
        self.grid = self._grid(crs or "degrees")
        self._is_flat = not self.grid.is_in_degrees if self.grid else str(crs).lower() in _METRES
        self._pairs = self._parse(columns)
        self.spread = len(set(self._pairs) - {None})
        sizes = [max(abs(a.value), abs(b.value)) for a, b in filter(None, self._pairs)]
        advise = layout.source.advise
        is_small = max(sizes, default=360) <= 180
        if self._is_flat and is_small and (self.grid or "latitude" in layout.keys):
            name = self.grid.name if self.grid else crs
            self.doubt = f"its positions look like degrees, and not like {name}; "
            self.doubt += advise('crs = "degrees"')
            self.grid, self._is_flat = None, False
        elif not self._is_flat and (
            min(sizes, default=0) > 360 if self._points else "x" in layout.keys and not crs
        ):
            self.may_be_degrees = not self._points
            self.doubt = (
                f"the units of {layout.name()} are unknown; {advise('crs')}: "
                '"metres", "degrees" (x is the longitude), or their grid\'s code, as "EPSG:2263"'
            )
        self.on_earth = bool(self.grid) or not self._is_flat

    def choices(self) -> Iterator[tuple[Assumption, ...]]:
        """Each has an order and two signs. The one that follows the file comes first."""
        for order in self._orders()[: 1 + self.on_earth]:  # nothing tells metres turned round
            pairs = [] if self._is_flat else list(filter(None, self._ordered(order)))
            signs = (self._signs(*_SIDES[n], [pair[n] for pair in pairs]) for n in (0, 1))
            yield from itertools.product([order], *signs)

    def spots(self, order: Assumption, south: Assumption, west: Assumption) -> list[Spot | None]:
        """Latitudes and longitudes if `on_earth`, else x_m and y_m; None where unusable."""

        def signed(angle: Angle, sign: Assumption) -> float:
            return -abs(angle.value) if angle.letter == sign.value else angle.value

        spots = [p and (signed(p[0], south), signed(p[1], west)) for p in self._ordered(order)]
        if self._is_flat:
            spots = [s if s and max(map(abs, s)) <= _LARGEST_M else None for s in spots]
            if not self.grid:
                return [spot and (spot[1], spot[0]) for spot in spots]
        else:
            spots = [spot and _on_earth(*spot) for spot in spots]
        # Zeros stand for "unknown", unless the other sites are thereabouts too.
        sizes = (math.hypot(*spot) for spot in spots if spot and spot != (0, 0))
        if self._is_flat or min(sizes, default=0) >= 1:
            spots = [None if spot == (0, 0) else spot for spot in spots]
        if not self.grid:
            return spots
        places = iter(self.grid.places([(spot[1], spot[0]) for spot in spots if spot]))
        return [spot and _on_earth(*next(places)) for spot in spots]

    # The numbers

    def _own_crs(self) -> str | None:
        srids = {f"EPSG:{point.srid}" for point in self._points if point and point.srid}
        if len(srids) > 1:
            raise self.layout.error(f"its points have several SRIDs: {show(sorted(srids))}")
        has_units = all(self.layout.columns[key].scale for key in self.layout.keys)
        return "metres" if has_units else next(iter(srids), None)

    def _grid(self, crs: str) -> projection.Grid | None:
        try:
            return None if crs.lower() in (*_DEGREES, *_METRES) else projection.Grid(crs)
        except ValueError:
            known = 'crs to "metres", "degrees" or a code such as "EPSG:2263"'
            cause = f"the grid {show(crs)} is unknown; {self.layout.source.advise(known)}"
            raise self.layout.error(cause) from None

    def _parse(self, columns: list[list[str]]) -> list[Pair]:
        """In the order in which they are written."""

        def lengths(key: str, cells: Sequence[str]) -> Iterator[Angle | None]:
            marks = decimal_marks(itertools.chain(*columns))
            reader = Numbers(self.layout, key, vocabulary.AXES["x"], cells, marks)
            scale = None if self.grid else self.layout.columns[key].scale
            values = list(map(reader.parse, cells, self.layout.numbers, itertools.repeat(scale)))
            self.remarks += filter(None, [reader.remark])
            return (None if value is None else Angle(value) for value in values)

        if len(columns) == 1:
            return [point and (point.first, point.second) for point in self._points]
        named = zip(self.layout.keys, columns, strict=True)
        axes = (lengths(key, c) if self._is_flat else map(parse_angle, c) for key, c in named)
        return [(a, b) if a and b else None for a, b in zip(*axes, strict=True)]

    # Which number is which

    def _orders(self) -> list[Assumption]:
        layout, advise = self.layout, self.layout.source.advise

        def contrary(east_first: bool, said: str, advice: str) -> Assumption:
            return Assumption(east_first, said, f"if {said}, {advice}", True)

        if len(layout.keys) == 2:
            (first, second), east_first = layout.keys, "x" in layout.keys
            said = f"{layout.name(first)} counts {'north' if east_first else 'east'}"
            turned = layout.advise({first: layout.columns[second], second: layout.columns[first]})
            return [Assumption(east_first), contrary(not east_first, said, turned)]
        ways = [
            contrary(False, "the latitude comes first", advise('order = "lat-lon"')),
            contrary(True, "the longitude comes first", advise('order = "lon-lat"')),
        ]
        if not self._is_bare:
            east_first, said = self.order != "lat-lon", ""
        elif self._is_flat:
            east_first, said = True, f"x was taken to come first; {ways[0].question}"
        elif (by_name := vocabulary.is_east_first(layout.name("position"))) is not None:
            east_first, said = by_name, f"{ways[by_name].said}, going by the column's name"
        else:
            either = f"either number in {layout.name('position')} could be the latitude; "
            either += advise('order = "lat-lon" or "lon-lat"')
            return [Assumption(way.value, way.said, either) for way in ways]
        return [Assumption(east_first, said), ways[not east_first]]

    def _ordered(self, order: Assumption) -> Iterator[Pair]:
        """North, then east. Letters know better than a header, and WKT than its neighbours."""
        for row, pair in enumerate(self._pairs):
            own = point.east_first if self._is_bare and (point := self._points[row]) else None
            if pair and (order.value if own is None else own):
                pair = pair[1], pair[0]
            if pair and (pair[0].is_latitude is False or pair[1].is_latitude):
                both = pair[0].is_latitude is False and pair[1].is_latitude
                pair = (pair[1], pair[0]) if both else None
            yield pair

    def _signs(self, key: str, side: str, angles: list[Angle]) -> list[Assumption]:
        layout, letters = self.layout, {angle.letter for angle in angles}
        if "O" in letters:
            name = set(vocabulary.words(layout.name()))
            east = "W" in letters or bool(name & {*vocabulary.O_IS_EAST})
            west = "E" in letters or bool(name & {*vocabulary.O_IS_WEST})
            question = (
                "the letter O could be east (Ost) or west (Ouest); write E or W, or set center "
                "under [sites], or origin, to a place among these"
            )
            as_east = Assumption(None, "the letter O was taken as east", question)
            as_west = Assumption("O", "the letter O was taken as west", question)
            return [as_east, as_west] if east == west else [as_west if west else as_east]
        header = layout.name(key) if angles and key in layout.keys else ""
        names_side = re.search(rf"(?i)[(\[°]\s*{side[0]}\W*$|[\W_]{side}\W*$", header)
        if names_side and " + " not in header:
            return [Assumption("", f"{header} was taken to count degrees {side}")]
        if letters != {""} or any(angle.value < 0 for angle in angles):
            return [Assumption(None)]
        # A list from one country often leaves out the sign that all of its angles share.
        question = f"if the {key}s count {side}, give them a minus sign in the file"
        unsigned = Assumption("", f"the {key}s have no sign and count {side}", question, True)
        return [Assumption(None), unsigned]


def _on_earth(latitude: float, longitude: float) -> Spot | None:
    """Longitudes may run from 0 to 360."""
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        return None
    return latitude, longitude - 360 if longitude > 180 else longitude


class Way:
    """One candidate's columns, in one order and with one choice of signs, and what they give."""

    def __init__(self, of: Positions, assumed: Sequence[Assumption]) -> None:
        circle = of.layout.source.circle
        self.of, self.layout, self.assumed, self.doubt = of, of.layout, assumed, of.doubt
        self.rank = (*of.layout.candidates[0].rank, sum(one.is_contrary for one in assumed))
        self.spots = of.spots(*assumed)
        self.places = places = [spot for spot in self.spots if spot]
        self.in_range = sum(map(of.grid.covers, places)) if of.grid else len(places)
        self.gap_m = (
            projection.nearest_m(circle.center, places) if circle and of.on_earth else math.inf
        )
        # Small numbers could as well be metres, so x and y are degrees only if center agrees.
        if circle and of.may_be_degrees and self.gap_m <= projection.NEAR_M:
            is_about = (
                projection.nearest_m(circle.center, [projection.middle(places)])
                <= projection.MAX_REACH_M
            )
            self.doubt = "" if is_about else self.doubt
        self.is_in_circle = self.gap_m <= ((circle and circle.radius_m) or projection.NEAR_M)
        self.spread = of.spread if self.doubt else len(set(places))
        self.is_crowded = len(places) > (_ROWS_AT_A_SITE * self.spread if self.spread > 1 else 1)
        self.is_whole = of.on_earth and not any(a % 1 or b % 1 for a, b in places)
        agrees = self.is_in_circle or not (circle and of.on_earth)
        self.stands = agrees and not self.doubt and 2 * self.in_range >= len(self.spots)
        self.lost_by = ""  # the test that dropped it

    def flaws(self) -> Iterator[str]:
        """What is odd about the result, in words."""
        by = f"by {self.layout.name()}"
        if self.is_crowded:
            yield f"{by}, all {len(self.places):,} sites share {count(self.spread, 'position')}"
        if self.is_whole and self.places:
            yield f"{by}, every site is on whole degrees; columns can list an angle's parts"
        if 2 * self.in_range < len(self.places):
            yield f"{by}, most sites are outside the area that their grid is made for"

    def advice(self, instead_of: "Way") -> str:
        """How the user can ask for this one."""
        if self.of is instead_of.of:
            apart = (one.question for one in self.assumed if one not in instead_of.assumed)
            return next(filter(None, apart), "")
        setting = self.layout.advise(self.layout.candidates[0].columns)
        return f"to take {self.layout.name()}, {setting}"


def choose_way(layout: Layout) -> tuple[Way, list[str]]:
    """The one that clearly wins, and remarks that say why; or InputError."""
    ways = _ways(layout)
    best, *equals = _narrow(ways)
    kin = [way for way in ways if way.of is best.of and way is not best]
    beaten = (way.lost_by for way in kin if way.rank <= best.rank and way.lost_by)
    reasons = " and ".join(dict.fromkeys(beaten))
    if question := _question(best, equals, ways, reasons):
        raise layout.error(question)
    remarks = [*best.of.remarks, *best.flaws(), *_polar_doubt(best)]
    if grid := best.of.grid:
        remarks.append(f"positions converted from {grid.name}")
        is_x = "x" in best.layout.keys and "x" in vocabulary.words(best.layout.name("x"))
        for way in (way for way in kin if is_x and grid.x_is_north and way.lost_by == _BY_NAME):
            remarks.append(f"x was taken as east, but that grid's X is north; {way.advice(best)}")
    if best.of.may_be_degrees:
        remarks.append("x and y were taken as degrees, going by center")
    if said := ", and ".join(one.said for one in best.assumed if one.said):
        remarks.append(said + (reasons and f", going by {reasons}"))
    if others := [c.columns for c in layout.candidates if c != best.layout.candidates[0]]:
        why = next((way.lost_by for way in ways if way.of is not best.of), "") or _BY_NAME
        names = first_few([layout.name_of(*columns.values()) for columns in others])
        remarks.append(f"passed over {names} for the position, going by {why}")
        if best.spread == 1:  # the spread is what tells a site's own columns from its town's
            ways_out = "; or ".join(map(layout.advise, others))
            remarks.append(f"one position may as well be a town's; to take the others, {ways_out}")
    return best, remarks


def _polar_doubt(best: Way) -> Iterator[str]:
    """Two numbers under 90 are in range either way round, so a header that has them swapped passes
    every test. For much of the Americas and of India, the sign of it is sites on the polar ice."""

    def is_polar(way: Way) -> bool:
        peopled = sum(_PEOPLED[0] <= latitude <= _PEOPLED[1] for latitude, _ in way.places)
        return 2 * peopled < len(way.places)

    if not best.of.on_earth or best.of.grid or best.is_in_circle or not is_polar(best):
        return
    turned = Way(best.of, next(each for each in best.of.choices() if each[0] != best.assumed[0]))
    if 2 * len(turned.places) >= len(best.places) and not is_polar(turned):
        middle = projection.middle(best.places)
        yield (
            f"this puts the sites in the {'Arctic' if middle[0] > 0 else 'Antarctic'}, near "
            f"{list(middle)}, so the latitude and the longitude may be swapped; "
            + turned.advice(best)
        )


def _ways(layout: Layout) -> list[Way]:
    """The likeliest first. Those that could not beat it are spared, as a list may be long."""
    ways: list[Way] = []
    for candidate in layout.candidates:
        if ways and candidate.rank > ways[0].rank and ways[0].stands and not any(ways[0].flaws()):
            break
        positions = Positions(layout._replace(candidates=[candidate]))
        choices = positions.choices()
        ways.append(plain := Way(positions, next(choices)))
        for order, *signs in choices:
            is_mirrored = any(sign.is_contrary for sign in signs)
            is_contrary = is_mirrored or (order.is_contrary and not positions.grid)
            if not (is_contrary and plain.stands) and (layout.source.circle or not is_mirrored):
                ways.append(Way(positions, (order, *signs)))
    return ways


def _narrow(ways: list[Way]) -> list[Way]:
    left, circle = [*ways], ways[0].layout.source.circle

    def keep(reason: str, test: Callable[[Way], object]) -> None:
        if passed := list(filter(test, left)):
            for way in (way for way in left if way not in passed):
                way.lost_by = reason
            left[:] = passed

    # By halves, since one mistyped row must not turn the whole file round.
    keep(_BY_RANGE, lambda w: all(2 * w.in_range >= v.in_range for v in left if v.of is w.of))
    keep(_BY_SPREAD, lambda w: not w.is_crowded or all(2 * w.spread > v.spread for v in left))
    reach_m = max(projection.NEAR_M, (circle and circle.radius_m) or 0)
    if (least_m := min(way.gap_m for way in left)) <= reach_m:
        keep("center", lambda w: w.gap_m <= max(reach_m, _CLEARLY * least_m) or not w.of.on_earth)
    most = max((len(way.places) for way in left if not way.doubt), default=0)
    keep("the empty cells", lambda w: 2 * len(w.places) >= most)
    keep("their precision", lambda w: not (w.is_whole or w.doubt))
    keep(_BY_NAME, lambda w: w.rank == min(v.rank for v in left))
    # Between equals, a smaller difference is enough.
    keep("center", lambda w: w.gap_m <= projection.NEAR_M)
    keep("center", lambda w: w.is_in_circle)
    return left


def _question(best: Way, equals: list[Way], ways: list[Way], reasons: str) -> str:
    """What the user must settle, if anything."""
    first, circle = ways[0], best.layout.source.circle
    if best.doubt:
        flaw = next(first.flaws(), "") if first.of is not best.of else ""
        return best.doubt + (flaw and f". Otherwise, {flaw}; {first.advice(best)}")
    # Against a header or a format, it may as well be center that is back to front.
    is_overruled = best.assumed[0].is_contrary and "x" not in best.layout.keys
    if is_overruled and (best.of.order or reasons != _BY_RANGE):
        hint = circle.turned(first.places) if circle else ""
        cause = f"going by {reasons}, the two numbers are the other way round"
        return f"{cause}; {best.assumed[0].question}" + (hint and f". If not, see center. {hint}")
    for way in equals:
        pairs = ((a, b) for a, b in zip(best.spots, way.spots, strict=True) if a and b)
        if any(abs(a[n] - b[n]) > _SAME_DEGREES for a, b in pairs for n in (0, 1)):
            if way.of is best.of:
                return way.advice(best)
            columns = way.layout.columns.items()
            key = next(key for key, column in columns if column != best.layout.columns[key])
            cause = f"{key} could be {best.layout.name(key)} or {way.layout.name(key)}"
            return f"{cause}; {best.advice(way)}; {way.advice(best)}"
    if circle and best.of.on_earth and best.gap_m > (circle.radius_m or projection.MAX_REACH_M):
        for way in (way for way in ways if way.is_in_circle and way.lost_by != _BY_SPREAD):
            return f"no site is at center, unless the file is read another way; {way.advice(best)}"
    return ""

"""Cuts a listing to its circle, and lays what is left on the topology's flat map."""

import heapq
import itertools
import math
import statistics

from nfp_emulate.broker.chance import Chance
from nfp_emulate.launcher.inputs.sites.listing import Listing
from nfp_emulate.launcher.inputs.sites.projection import MAX_REACH_M, Circle, middle, to_metres
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.rules import MAX_NODES
from nfp_emulate.launcher.inputs.topology.schema import Document, SitesTable, Spot

_SUGGESTED_RADIUS_M = 2000
_CROWD_DEGREES = 0.05


def choose_origin(document: Document, sites: Listing | None, nfps: Listing | None) -> Spot | None:
    """The place on the Earth where x_m and y_m are 0, if there is one."""
    if given := document.origin or (document.sites and document.sites.center):
        return given
    first = next((listing for listing in (sites, nfps) if listing and any(listing.spots)), None)
    if first and first.on_earth:
        return middle(first.places)
    if nfps and nfps.on_earth and any(nfps.spots):
        cause = "is needed, as the sites are in metres and the NFPs are in degrees"
        raise Problem(("origin",), f"{cause}; give the latitude and longitude of x = 0, y = 0")
    return None


def lay_out(
    listing: Listing, origin: Spot | None, cut: SitesTable | None, chance: Chance
) -> tuple[dict[int, Spot | None], int]:
    """By row, for the rows that stay: x_m and y_m, or None if it has no position. It comes with the
    number of rows that those were drawn from."""
    center, radius_m = (cut.center, cut.radius_m) if cut else (None, None)
    spots = to_metres(origin, listing.places) if listing.on_earth and origin else listing.places
    laid = dict(zip((row for row, spot in enumerate(listing.spots) if spot), spots, strict=True))
    if radius_m is not None:
        inside = _inside(listing, spots, origin, center, radius_m)
        laid = dict(itertools.compress(laid.items(), inside))
    if origin and laid:
        _check_reach(listing, laid, origin, center)
    rows = list(range(len(listing.spots)) if radius_m is None else laid)
    eligible = len(rows)
    if cut and cut.count:  # in such a way that a larger count keeps the sites of a smaller one
        rows = sorted(heapq.nsmallest(cut.count, rows, lambda row: chance.number("site", str(row))))
    if len(rows) > MAX_NODES:
        cause = f"{len(rows):,} rows are over the limit of {MAX_NODES:,} nodes"
        raise listing.source.error(f"{cause}; {_suggest_circle(listing, center)}" if cut else cause)
    return {row: laid.get(row) for row in rows}, eligible


def _suggest_circle(listing: Listing, center: Spot | None) -> str:
    """Advice on which part of a list to keep. A centre that the list agrees with stays."""
    if not listing.on_earth:
        return "set radius_m under [sites]"
    places, moved = listing.places, ""
    if not center or not Circle(center).has_any(places):
        # The middle of the fullest square of a few kilometres.
        squares = [(a // _CROWD_DEGREES, b // _CROWD_DEGREES) for a, b in places]
        fullest = statistics.mode(squares)
        center = middle([p for p, square in zip(places, squares, strict=True) if square == fullest])
        moved = f"center = {list(center)} and "
    distances = [math.hypot(*spot) for spot in to_metres(center, places)]
    radius_m = _SUGGESTED_RADIUS_M * (1 + int(min(distances) // _SUGGESTED_RADIUS_M))
    inside = sum(distance <= radius_m for distance in distances)
    return f"under [sites], {moved}radius_m = {radius_m} would keep {inside:,}"


def _inside(
    listing: Listing, spots: list[Spot], origin: Spot | None, center: Spot | None, radius_m: float
) -> list[bool]:
    """For each of its spots on the map, whether it is in the circle."""
    if listing.on_earth and not center:
        raise Problem(("sites", "radius_m"), f"needs center; {_suggest_circle(listing, None)}")
    (hub,) = to_metres(origin, [center]) if center and origin else [(0.0, 0.0)]
    if listing.on_earth and center and center != origin:  # distances are exact only from an origin
        spots, hub = to_metres(center, listing.places), (0.0, 0.0)
    distances = [math.dist(spot, hub) for spot in spots]
    if min(distances) <= radius_m:
        return [distance <= radius_m for distance in distances]
    cause = f"no site of {listing.source.path.name} is within {radius_m:,g} m"
    cause += f"; the nearest is {min(distances) / 1000:,.1f} km away"
    if listing.on_earth and center:
        hint = Circle(center, radius_m).turned(listing.places)
        cause += f". {hint}" if hint else f"; {_suggest_circle(listing, center)}"
    raise Problem(("sites", "center" if center else "radius_m"), cause)


def _check_reach(
    listing: Listing, laid: dict[int, Spot], origin: Spot, center: Spot | None
) -> None:
    farthest = max(laid, key=lambda row: math.hypot(*laid[row]))
    if (reach_m := math.hypot(*laid[farthest])) > MAX_REACH_M:
        advice = "Check that row, and which column is the latitude"
        if not listing.on_earth:
            advice = f"If these are metres of a national grid, {listing.source.advise('crs')}"
        elif listing.source.table == "sites":
            advice = f"Cut out a region: {_suggest_circle(listing, center)}"
            advice += ", with no origin" * (origin not in (center, middle(listing.places)))
        raise listing.source.error(
            f"one flat map holds only what is within {MAX_REACH_M / 1000:,.0f} km of its middle, "
            f"{list(origin)}, and {listing.where(farthest)} is {reach_m / 1000:,.0f} km away. "
            + advice
        )

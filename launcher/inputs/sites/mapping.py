"""Cuts a listing to its circle, and lays what is left on the topology's flat map."""

import math
from collections.abc import Sequence

from nfp_emulate.launcher.inputs.sites.listing import Listing
from nfp_emulate.launcher.inputs.sites.projection import (
    MAX_REACH_M,
    crowded_place,
    middle,
    nearest_m,
    to_metres,
)
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.schema import Document, SitesTable, Spot

_SUGGESTED_RADIUS_M = 2000


def choose_origin(document: Document, sites: Listing | None, nfps: Listing | None) -> Spot | None:
    """The place on the Earth where x_m and y_m are 0, if there is one."""
    if given := document.origin or (document.sites and document.sites.center):
        return given
    first = next((listing for listing in (sites, nfps) if listing and any(listing.spots)), None)
    if first and first.on_earth:
        return middle(_places(first))
    if nfps and nfps.on_earth and any(nfps.spots):
        cause = "is needed, as the sites are in metres and the NFPs are in degrees"
        raise Problem(("origin",), f"{cause}; give the latitude and longitude of x = 0, y = 0")
    return None


def lay_out(
    listing: Listing, origin: Spot | None, cut: SitesTable | None
) -> dict[int, Spot | None]:
    """x_m and y_m, by row, of the rows that stay."""
    rows = [row for row, spot in enumerate(listing.spots) if spot]
    spots = _places(listing)
    if listing.on_earth and origin:
        spots = to_metres(origin, spots)
    laid = dict(zip(rows, spots, strict=True))
    if cut and cut.radius_m is not None:
        laid = _within(listing, laid, origin, cut.center, cut.radius_m)
    if origin and laid:
        _check_reach(listing, laid, origin)
    if cut and cut.radius_m is not None:
        return dict(laid)
    return {row: laid.get(row) for row in range(len(listing.spots))}


def suggest_circle(listing: Listing) -> str:
    """Advice on keeping only a part of a list that is too large."""
    if not listing.on_earth:
        return "set radius_m under [sites]"
    places = _places(listing)
    center = crowded_place(places)
    inside = sum(math.hypot(*spot) <= _SUGGESTED_RADIUS_M for spot in to_metres(center, places))
    radius_m = _SUGGESTED_RADIUS_M if inside else 5 * _SUGGESTED_RADIUS_M
    return f"under [sites], center = {list(center)} and radius_m = {radius_m} " + (
        f"would keep {inside:,}" if inside else "would keep a few"
    )


def _places(listing: Listing) -> list[Spot]:
    return [spot for spot in listing.spots if spot]


def _within(
    listing: Listing,
    laid: dict[int, Spot],
    origin: Spot | None,
    center: Spot | None,
    radius_m: float,
) -> dict[int, Spot]:
    if listing.on_earth and not center:
        raise Problem(("sites", "radius_m"), f"needs center; {suggest_circle(listing)}")
    offsets: Sequence[Spot] = list(laid.values())
    if center and origin and center != origin:
        if listing.on_earth:
            offsets = to_metres(center, _places(listing))
        else:
            ((x_m, y_m),) = to_metres(origin, [center])
            offsets = [(x - x_m, y - y_m) for x, y in offsets]
    distances = dict(zip(laid, (math.hypot(*offset) for offset in offsets), strict=True))
    if inside := {row: spot for row, spot in laid.items() if distances[row] <= radius_m}:
        return inside
    cause = (
        f"no site of {listing.source.path.name} is within {radius_m:,g} m; the nearest is "
        f"{min(distances.values()) / 1000:,.1f} km away"
    )
    if listing.on_earth and center:
        if abs(center[1]) <= 90 and nearest_m((center[1], center[0]), _places(listing)) <= radius_m:
            cause += f". The latitude comes first: did you mean {list(center[::-1])}?"
        else:
            cause += f"; {suggest_circle(listing)}"
    raise Problem(("sites", "center" if center else "radius_m"), cause)


def _check_reach(listing: Listing, laid: dict[int, Spot], origin: Spot) -> None:
    farthest = max(laid, key=lambda row: math.hypot(*laid[row]))
    if (reach_m := math.hypot(*laid[farthest])) > MAX_REACH_M:
        advice = "Check that row, and which column is the latitude"
        if not listing.on_earth:
            advice = f"If these are metres of a national grid, {listing.source.advise('crs')}"
        elif listing.source.table == "sites":
            advice = f"Cut out a region: {suggest_circle(listing)}"
        raise listing.source.error(
            f"one flat map holds only what is within {MAX_REACH_M / 1000:,.0f} km of its middle, "
            f"{list(origin)}, and {listing.where(farthest)} is {reach_m / 1000:,.0f} km away. "
            + advice
        )

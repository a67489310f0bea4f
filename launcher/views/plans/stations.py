"""A plan's stations as rows, for the page, a spreadsheet and a map program."""

from typing import NamedTuple

from nfp_emulate.broker.settings import Position
from nfp_emulate.launcher.experiments.planning.answer import Plan
from nfp_emulate.launcher.files import csv_text
from nfp_emulate.launcher.running.geojson import collection_text, feature_text
from nfp_emulate.link import sum_rate_mbps


class Station(NamedTuple):
    """Its fields are the columns of the CSV file."""

    id: str
    latitude: float | None  # None if the topology has no origin
    longitude: float | None
    x_m: float
    y_m: float
    height_m: float  # above the ground
    channel: int
    uplink: str | None
    scs: int
    rate_mbps: float  # of those SCs, as it reaches the core


def degrees_of(plan: Plan, places: list[Position]) -> list[tuple[float | None, float | None]]:
    """The latitude and the longitude of each, if the topology is on the Earth."""
    if not (origin := plan.topology.document.origin):
        return [(None, None)] * len(places)
    from nfp_emulate.launcher.inputs.sites.projection import to_degrees  # slow to load

    return [*to_degrees(origin, [(place.x_m, place.y_m) for place in places])]


def stations_of_plan(plan: Plan) -> list[Station]:
    """As the run of the whole plan ended."""
    run, nfps = plan.trial.whole.run, plan.trial.nfps
    places = [run.outcome.network.positions[nfp.id] for nfp in nfps]
    uplinks, stations = run.result.uplinks or {}, []
    for nfp, place, degrees in zip(nfps, places, degrees_of(plan, places), strict=True):
        links = [link for link in run.links.values() if link.nfp == nfp.id]
        serves = (len(links), sum_rate_mbps(links))
        radio = (nfp.channel or 1, uplinks.get(nfp.id))
        stations.append(Station(nfp.id, *degrees, *place, *radio, *serves))
    return stations


def stations_csv(stations: list[Station]) -> str:
    """With a header."""
    return csv_text([Station._fields, *stations])


def stations_geojson(stations: list[Station]) -> str:
    """A height is a property, because GeoJSON would count it from the ellipsoid.

    A station that has no latitude has no geometry, as RFC 7946 allows.
    """
    features = []
    for station in stations:
        point = {"type": "Point", "coordinates": [station.longitude, station.latitude]}
        geometry = None if station.latitude is None else point
        features.append(feature_text(geometry, station._asdict()))
    return collection_text(features)

"""The association as GeoJSON (RFC 7946): a point for each node, and a line for each link
and each uplink."""

import json
import math
from collections import defaultdict
from typing import Any

from msgspec.structs import asdict

from nfp_emulate.launcher.inputs.sites.projection import to_degrees
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.link import Link, sum_rate_mbps


def association_geojson(run: Run, origin: Spot) -> str:
    """Nodes are where they were when the run ended. One with no position has no geometry."""
    topology, result, links = run.topology, run.result, run.links
    positions = {node.id: node.position for node in topology.nodes if node.position}
    positions |= run.outcome.network.positions
    places = to_degrees(origin, [(position.x_m, position.y_m) for position in positions.values()])
    points = {node: [place[1], place[0]] for node, place in zip(positions, places, strict=True)}
    served: dict[str, list[Link]] = defaultdict(list)
    for link in links.values():
        served[link.nfp].append(link)
    uplinks = result.backhaul or []
    features = []
    for node in topology.nodes:
        position = positions.get(node.id)
        facts: dict[str, Any] = {"role": node.role, "id": node.id}
        facts["alive"] = result.nodes[node.id].alive
        facts["height_m"] = position.height_m if position else None
        if node.role == "nfp":
            facts |= {"scs": len(served[node.id]), "rate_mbps": sum_rate_mbps(served[node.id])}
        elif node.role == "gateway":
            arriving = [uplink.carried_mbps for uplink in uplinks if uplink.to == node.id]
            facts["nfps"] = sum(uplink.gateway == node.id for uplink in uplinks)
            facts["rate_mbps"] = round(math.fsum(arriving), 9)
        else:
            facts |= _of_link(links.get(node.id))
        point = {"type": "Point", "coordinates": points[node.id]} if position else None
        features.append(feature_text(point, facts))
    for sc in result.association:
        if (held := links.get(sc)) and sc in points and held.nfp in points:
            facts = {"role": "link", "sc": sc, **_of_link(held)}
            features.append(feature_text(_line(points[held.nfp], points[sc]), facts))
    for uplink in uplinks:
        facts = {"role": "uplink", **asdict(uplink)}
        features.append(feature_text(_line(points[uplink.nfp], points[uplink.to]), facts))
    return collection_text(features)


def _of_link(link: Link | None) -> dict[str, Any]:
    keys = ("nfp", "rate_mbps", "bandwidth_mhz", "sinr_db")
    return {key: getattr(link, key, None) for key in keys}


def _line(start: list[float], end: list[float]) -> dict[str, Any]:
    """One that crosses 180° is cut there, or a map would draw it the long way round.

    A line of no length is not valid, so the link to an NFP straight overhead is a point.
    """
    if abs(start[0]) == 180:
        start = [math.copysign(180, end[0]), start[1]]
    if abs(end[0]) == 180:
        end = [math.copysign(180, start[0]), end[1]]
    if start == end:
        return {"type": "Point", "coordinates": start}
    if abs(end[0] - start[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    share = (edge - start[0]) / (end[0] + 2 * edge - start[0] or 1)
    latitude = round(start[1] + share * (end[1] - start[1]), 7)
    halves = [[start, [edge, latitude]], [[-edge, latitude], end]]
    return {"type": "MultiLineString", "coordinates": halves}


def collection_text(features: list[str]) -> str:
    """With a feature on each line."""
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def feature_text(geometry: dict[str, Any] | None, facts: dict[str, Any]) -> str:
    """On one line."""
    feature = {"type": "Feature", "geometry": geometry, "properties": facts}
    return json.dumps(feature, ensure_ascii=False)

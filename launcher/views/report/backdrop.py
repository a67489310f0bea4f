"""What a page needs to show where the network is. page/backdrop.js draws it."""

from collections.abc import Iterable, Sequence
from typing import Any

from nfp_emulate.launcher.views.records.scenery import Scenery


def backdrop_of(scenery: Scenery, spots: Iterable[Sequence[float]]) -> dict[str, Any]:
    """`spots` are the nodes'. A ring is a flat list of steps east and north, in decimetres. Its
    first step is from the origin."""
    backdrop: dict[str, Any] = {"origin": scenery.origin, "credit": None, "shades": []}
    if scenery.city:
        import numpy as np  # slow to load

        from nfp_emulate.launcher.views.footprints import caption_of, shades_of

        backdrop["credit"] = caption_of(scenery)
        for from_m, rings in shades_of(scenery.city, spots):
            corners = (np.rint(10 * ring[:-1]).astype(int) for ring in rings)
            steps = [np.diff(each, axis=0, prepend=0).ravel().tolist() for each in corners]
            backdrop["shades"].append((from_m, steps))
    return backdrop

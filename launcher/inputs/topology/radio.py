"""What `[radio]` asks of a topology: its rules, each NFP's channel, and remarks."""

import math
from collections.abc import Iterator, Sequence

from nfp_emulate.broker.channel.radio import VALID_RANGES, RadioSettings
from nfp_emulate.broker.faults.kinds import Jam
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.inputs.topology.problems import Problem
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.words import first_few

_MOST_PASSES = 8
_MOST_DISTANCES = 200_000_000  # in all passes together
KEYS_OF_GEOMETRY = ("model", "los", "shadowing_db", "channels", "sc_beam_deg", "nfp_beam_deg")


def check_radio(document: Document) -> None:
    """Each key must mean something under the chosen model."""
    radio = document.radio
    if radio.shadowing_db == "model" and radio.model not in VALID_RANGES:
        cause = (
            f'"{radio.model}" specifies no standard deviation of shadowing; give one in dB, or '
            f"use {', '.join(VALID_RANGES)}"
        )
        raise Problem(("radio", "shadowing_db"), cause)
    if radio.los == "drawn" and radio.model in ("free-space", "custom"):
        raise Problem(
            ("radio", "los"),
            f'"{radio.model}" gives no probability of a line of sight, so none can be drawn',
        )
    for number, row in enumerate(document.nfp):
        if (row.channel or 1) > radio.channels:
            cause = f"is {row.channel}; set channels under [radio] to at least that"
            raise Problem(("nfp", number, "channel"), cause)


def with_channels(document: Document, nodes: Sequence[NodeSpec]) -> tuple[NodeSpec, ...]:
    """Each NFP in turn takes the channel on which the others are faintest, by the inverse fourth
    power of their distance at the start. That is repeated while any would change. Only sums and
    quotients decide it, in a fixed order, so every processor agrees."""
    nfps = [node for node in nodes if node.role == "nfp" and node.position]
    if document.radio.channels == 1 or not (document.uses_geometry and nfps):
        return tuple(nodes)
    import numpy as np  # slow to load

    x, y, height = np.array([nfp.position for nfp in nfps], dtype=float).T.copy()
    channels = np.array([nfp.channel or 0 for nfp in nfps])
    for _ in range(max(1, min(_MOST_PASSES, _MOST_DISTANCES // len(nfps) ** 2))):
        before = channels.copy()
        for n in (n for n, nfp in enumerate(nfps) if not nfp.channel):
            loudness = 1 / (1 + (x - x[n]) ** 2 + (y - y[n]) ** 2 + (height - height[n]) ** 2)
            loudness *= loudness
            loudness[n] = 0
            channels[n] = (
                1 + np.bincount(channels, loudness, document.radio.channels + 1)[1:].argmin()
            )
        if (channels == before).all():
            break
    given = dict(zip((nfp.id for nfp in nfps), channels.tolist(), strict=True))
    return tuple(node._replace(channel=given.get(node.id)) for node in nodes)


def radio_remarks(document: Document, nodes: Sequence[NodeSpec]) -> Iterator[str]:
    """Keys that have no effect here, and a model used outside its range."""
    radio = document.radio
    if not document.uses_geometry:
        idle = [
            key for key in KEYS_OF_GEOMETRY if getattr(radio, key) != getattr(RadioSettings(), key)
        ]
        idle += ["an NFP's tx_power_w"] * any(row.tx_power_w for row in document.nfp)
        idle += [
            f"a {kind}" for kind in ("move", "jam") if any(f.kind == kind for f in document.fault)
        ]
        if idle:
            yield f"{first_few(idle)} changes no SINR here, as the SINRs are listed or random"
        return
    if radio.channels > 1 and radio.interference == "none":
        yield 'channels has no effect, as with interference = "none" each NFP has its own'
    if radio.model not in VALID_RANGES:
        return
    lowest_m, highest_m, farthest_m = VALID_RANGES[radio.model]
    nfps = {node.id: node.position for node in nodes if node.role == "nfp" and node.position}
    heights = [(nfp, at.height_m) for nfp, at in nfps.items()]
    for flight in (flight for flight in document.flight if flight.node in nfps):
        points = flight.waypoints or [point[1:] for point in flight.track or ()]
        heights += [(flight.node, point[2]) for point in points if len(point) > 2]
    heights += [("a jammer", f.position.height_m) for f in document.fault if isinstance(f, Jam)]
    if outside := [*dict.fromkeys(n for n, h in heights if not lowest_m < h <= highest_m)]:
        yield (
            f"{radio.model} is valid for heights over {lowest_m:g} m and up to {highest_m:g} m. "
            f"For {first_few(outside)}, the formulas for the nearest valid height are used"
        )
    scs = [node.position for node in nodes if node.role == "sc" and node.position]
    if (span_m := _farthest_m([*nfps.values()], scs)) > farthest_m:
        yield (
            f"{radio.model} is valid up to {farthest_m / 1000:g} km, and is extrapolated to "
            f"pairs that are {span_m / 1000:,.1f} km apart"
        )


def _farthest_m(some: Sequence[Position], others: Sequence[Position]) -> float:
    """Over the ground, to within half a percent, by the extremes along 32 directions."""
    turns = [(math.cos(n * math.pi / 16), math.sin(n * math.pi / 16)) for n in range(32)]
    return max(
        max(at.x_m * c + at.y_m * s for at in some) - min(at.x_m * c + at.y_m * s for at in others)
        for c, s in turns
    )

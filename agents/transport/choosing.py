"""From a node's configuration to its transport."""

import random
from typing import Any

from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.agents.transport.healing import KEEPALIVE_JITTER, Healing
from nfp_emulate.agents.transport.pacing import PacedHealing
from nfp_emulate.agents.transport.probing import Prober
from nfp_emulate.wire import ticks


def transport_for(station: Station, config: dict[str, Any]) -> Transport:
    """`config` is that of a `START` input."""
    if not (given := config["healing"]):
        return Transport(station)
    period, spread = ticks(given["keepalive_ms"]), ticks(given.get("spread_ms", 0))
    basics = (station, config["id"], config["boot"], period, given["lease_periods"])
    # It has chance of its own, so that the protocol's draws stay as they are.
    is_random = spread or given.get("random_phase")
    draw = random.Random(~config["seed"] % 2**64).random if is_random else None
    if spread and draw:
        healing: Healing = PacedHealing(*basics, spread, draw, brief=given["brief"])
    else:
        healing = Healing(*basics, brief=given["brief"], draw=draw)
    if probes := given.get("probes"):
        gap = ticks(given["probe_ms"])
        late = period + gap + (int(KEEPALIVE_JITTER * period) if draw else 0)
        healing.prober = Prober(period, late, gap, probes, patient=bool(spread))
    return healing

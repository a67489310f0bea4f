"""From a node's configuration to its transport."""

import random
from typing import Any

from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.agents.transport.pacing import PacedHealing
from nfp_emulate.agents.transport.probing import Prober
from nfp_emulate.agents.transport.rhythm import KEEPALIVE_JITTER, Rhythm
from nfp_emulate.wire import ticks


def transport_for(station: Station, config: dict[str, Any]) -> Transport:
    """`config` is that of a `START` input."""
    given = config["healing"]
    if not given:
        return Transport(station, config["boot"])
    period, spread = ticks(given["keepalive_ms"]), ticks(given["spread_ms"])
    basics = (station, config["id"], config["boot"], period, given["lease_periods"])
    draw = None
    if spread or given["random_phase"]:
        # It has chance of its own, so that the protocol's draws stay as they are.
        draw = random.Random(~config["seed"] % 2**64).random
    if spread and draw:
        healing: Healing = PacedHealing(*basics, spread, draw, brief=given["brief"])
    else:
        healing = Healing(*basics, brief=given["brief"], rhythm=Rhythm(period, draw))
    healing.asks_sparingly = "relief" in config
    if given["probes"]:
        gap = ticks(given["probe_ms"])
        late = period + gap
        if draw:
            late += int(KEEPALIVE_JITTER * period)
        healing.prober = Prober(period, late, gap, given["probes"], patient=bool(spread))
    return healing

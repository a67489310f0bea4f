"""What each node is told as it starts, where the mobility model is `cover`."""

import functools
from typing import Any

from msgspec.structs import replace

from nfp_emulate.broker.channel.radio import RadioSettings
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.relieving import stations_of
from nfp_emulate.launcher.inputs.topology.motion import follows_the_model
from nfp_emulate.launcher.inputs.topology.timing import longest_delay_ms, timing
from nfp_emulate.link import CONTROLLER

_GROUND_M = [0.0, *(round(1.1**power, 3) for power in range(121))]  # out to about 90 km


def count_pilots(topology: CheckedTopology) -> int:
    """The drones that have one."""
    if not topology.document.has_pilots:
        return 0
    return sum(node.role == "nfp" for node in topology.nodes)


def pilot_settings(topology: CheckedTopology) -> dict[str, dict[str, Any]]:
    """By node. A drone gets its own transmitter, a nominal model and a map of the buildings that
    it must fly round. It is told nothing of any other node."""
    document = topology.document
    if not document.has_pilots:
        return {}
    # After this long, every link has been measured at the drone's new position.
    settling_ms = document.mobility.step_ms + 2 * timing(document).keepalive_ms
    nominal = functools.cache(functools.partial(_nominal_radio, topology))
    walls_at = functools.cache(functools.partial(_walls_at, topology))
    settings: dict[str, dict[str, Any]] = {node.id: {} for node in topology.nodes}
    if document.gateway or document.depot:  # or else it gets the pilots' messages, as it used to
        settings[CONTROLLER] = {}
    # With relief, any drone may come to hold any station.
    lowest_m = min((n.position.height_m for n in stations_of(topology) if n.position), default=0.0)
    for node in topology.nodes:
        if node.role == "nfp" and node.position:
            height_m = lowest_m if document.depot else node.position.height_m
            settings[node.id] = {
                "steers": follows_the_model(f for f in document.flight if f.node == node.id),
                "speed_m_s": document.mobility.speed_m_s,
                "range_m": document.nfp_range_m,
                "settling_ms": settling_ms + longest_delay_ms(document),
                "power_w": node.tx_power_w or document.radio.tx_power_w,
                "channel": node.channel or 1,
                "radio": nominal(max(1.0, height_m)),
            }
            if document.mobility.notice_ms:
                settings[node.id]["notice_ms"] = document.mobility.notice_ms
            if walls := walls_at(height_m):
                settings[node.id]["walls"] = walls
    return settings


def _walls_at(topology: CheckedTopology, height_m: float) -> dict[str, Any] | None:
    """The part of the map that a drone needs at this height, if it needs any."""
    city = topology.city
    if not (city and (towers := city.too_tall_to_overfly(height_m))):
        return None
    return {"clearance_m": city.clearance_m, "footprints": [each.footprint for each in towers]}


def _nominal_radio(topology: CheckedTopology, height_m: float) -> dict[str, Any]:
    """The mean gain by ground distance, from this height, with nothing in it that is drawn."""
    import numpy as np  # slow to load

    from nfp_emulate.broker.channel.path_loss import Propagation
    from nfp_emulate.broker.channel.sinr import beam_gain, watts

    radio: RadioSettings = topology.document.radio
    if radio.model == "custom":  # a user's function may hold the terrain, which no drone knows
        radio = replace(radio, model="free-space")
    cells = np.array([(ground_m, 0.0, 0.0) for ground_m in _GROUND_M])
    propagation = Propagation(radio, topology.document.network_chance)
    gain_db = -propagation.loss_db(np.array([(0.0, 0.0, height_m)]), cells, mean=True)[:, 0]
    if radio.nfp_beam_deg:
        cosine = height_m / np.hypot(cells[:, 0], height_m)
        gain_db += 10 * np.log10(beam_gain(radio.nfp_beam_deg, cosine))
    leak = float(radio.interference == "full")
    if radio.sc_beam_deg:  # all other drones are taken to be far off the beam's axis
        on_axis, off_axis = beam_gain(radio.sc_beam_deg, np.array([1.0, -1.0])).tolist()
        gain_db += 10 * np.log10(on_axis)
        leak *= float(f"{off_axis / on_axis:.6g}")
    return {
        "height_m": height_m,
        "ground_m": _GROUND_M,
        "gain_db": np.round(gain_db, 4).tolist(),
        "noise_w": watts(radio.noise_dbm),
        "leak": leak,
    }

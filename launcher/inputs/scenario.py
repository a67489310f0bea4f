"""From a checked topology and a protocol to what the broker is told."""

from typing import Any

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.network import Deployment, Network
from nfp_emulate.broker.observing.false_alarms import bursts_remark
from nfp_emulate.broker.scenario import Scenario, TimeLimit
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.piloting import pilot_settings
from nfp_emulate.launcher.inputs.protocol_settings import check_built_in_settings
from nfp_emulate.launcher.inputs.relieving import fleet_of, relief_settings
from nfp_emulate.launcher.inputs.topology import edition_1
from nfp_emulate.launcher.inputs.topology.motion import build_motion
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.timing import USUAL_TIME_LIMIT, timing
from nfp_emulate.link import CONTROLLER


def build_scenario(topology: CheckedTopology, protocol: LoadedProtocol | None = None) -> Scenario:
    """With no protocol, it is the network and its faults alone."""
    document = topology.document
    nodes = topology.nodes
    if protocol:
        check_built_in_settings(topology.path, "protocol", document.protocol, protocol.source)
        if protocol.has_controller:
            nodes += (NodeSpec(CONTROLLER, "controller"),)
    motion = build_motion(document, topology.nodes)
    hears_nfps = document.has_pilots or bool(document.depot or (protocol and protocol.hears_nfps))
    window_ms = _window_ms(document, motion.until_ms)
    return Scenario(
        algorithm=protocol.name if protocol else "",
        chance=Chance(document.seed),
        deployment=Deployment(
            nodes=nodes,
            channel=topology.channel,
            floor_db=document.floor_db,
            sinr_min_db=document.radio.sinr_min_db,
            demands={(r.nfp, r.sc): (r.rate_mbps, r.bandwidth_mhz) for r in document.link},
            rates_mbps=document.generate.rates_mbps,
            chance=document.network_chance,
            backhaul=document.backhaul if document.gateway else None,
            city=topology.city,
            spares=document.spare_ids,
        ),
        medium=document.medium,
        faults=document.fault,
        motion=motion,
        duration_ms=document.run.duration_ms,
        window_ms=window_ms,
        timing=timing(document),
        grace_ms=document.mobility.grace_ms if document.mobility.keep_up else None,
        healing=protocol is not None and protocol.heals and document.healing.enabled,
        detects_within_ms=protocol.detects_within_ms if protocol else None,
        settings=_settings(document),
        time_limit=_time_limit(topology),
        hang_seconds=document.run.hang_seconds,
        logs_upkeep=document.run.log == "full",
        nfp_range_m=document.medium.nfp_range_m if hears_nfps else None,
        pilots=pilot_settings(topology),
        fleet=fleet_of(topology, window_ms),
        reliefs=relief_settings(topology),
    )


def medium_remarks(scenario: Scenario) -> list[str]:
    """Where the healing layer's settings do not suit the medium, what to change them to."""
    contended = scenario.medium.access != "ideal"
    if not (contended or scenario.medium.loss_burst_ms):
        return []
    network = Network(scenario.deployment, scenario.nfp_range_m)
    network.measure()
    remarks = [bursts_remark(scenario, network)]
    if contended:
        from nfp_emulate.broker.access.crowd import Crowd  # loads numpy

        crowd = Crowd(scenario, network)
        remarks += [crowd.upkeep_remark(), crowd.crawl_remark()]
    return [*filter(None, remarks)]


def _window_ms(document: Document, landing_ms: float) -> float:
    if document.run.duration_ms:
        return document.run.duration_ms
    if document.edition == 1:
        return edition_1.window_to_the_landing_ms(document, landing_ms)
    return document.run.window_ms


def _time_limit(topology: CheckedTopology) -> TimeLimit:
    """Unless the user has chosen one, it grows for a protocol that is slow to notice a death, or
    that turns out to steer. The topology cannot know either."""
    if topology.chooses("run.time_limit_ms"):
        return TimeLimit(topology.document.run.time_limit_ms)
    return USUAL_TIME_LIMIT


def _settings(document: Document) -> dict[str, Any]:
    """The built-in protocols' settings reach a user's protocol too, as it may extend one.

    Protocols have been written against this table, so a key is there only where it applies.
    """
    price, contended = document.price, document.medium.access != "ideal"
    settings: dict[str, Any] = {
        "gather_ms": document.hbca.gather_ms,
        "rounds": price.rounds,
        "round_ms": price.round_ms,
    }
    if price.later_rounds is not None:
        settings["later_rounds"] = price.later_rounds
    if contended:
        settings["contended"] = True
    if price.serve_first:
        settings["serve_first"] = True
    if price.halve_first != contended:
        settings["halve_first"] = price.halve_first
    if document.edition > 1:
        settings["edition"] = document.edition
    return settings | document.protocol

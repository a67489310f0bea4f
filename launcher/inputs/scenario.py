"""From a checked topology and a protocol to what the broker is told."""

from typing import Any

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.access.false_alarms import bursts_remark
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.network import Deployment, Network
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.piloting import pilot_settings
from nfp_emulate.launcher.inputs.topology.motion import build_motion
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.timing import longest_delay_ms, timing
from nfp_emulate.link import CONTROLLER


def build_scenario(topology: CheckedTopology, protocol: LoadedProtocol | None = None) -> Scenario:
    """With no protocol, it is the network and its faults alone."""
    document = topology.document
    controller = (
        (NodeSpec(CONTROLLER, "controller"),) if protocol and protocol.has_controller else ()
    )
    motion = build_motion(document, topology.nodes)
    hears_nfps = document.has_pilots or bool(protocol and protocol.hears_nfps)
    return Scenario(
        algorithm=protocol.name if protocol else "",
        chance=Chance(document.seed),
        deployment=Deployment(
            nodes=topology.nodes + controller,
            channel=topology.channel,
            floor_db=document.floor_db,
            sinr_min_db=document.radio.sinr_min_db,
            demands={(r.nfp, r.sc): (r.rate_mbps, r.bandwidth_mhz) for r in document.link},
            rates_mbps=document.generate.rates_mbps,
            chance=document.network_chance,
        ),
        medium=document.medium,
        faults=document.fault,
        motion=motion,
        duration_ms=document.run.duration_ms,
        window_ms=document.run.window_ms,
        timing=timing(document),
        grace_ms=_grace_ms(document),
        healing=protocol is not None and protocol.heals and document.healing.enabled,
        detects_within_ms=protocol.detects_within_ms if protocol else None,
        settings=_settings(document),
        time_limit_ms=document.run.time_limit_ms,
        hang_seconds=document.run.hang_seconds,
        logs_upkeep=document.run.log == "full",
        nfp_range_m=document.medium.nfp_range_m if hears_nfps else None,
        pilots=pilot_settings(topology),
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


def _grace_ms(document: Document) -> float | None:
    """Six messages take an SC from its release to another NFP, and two are to spare."""
    if not document.mobility.keep_up:
        return None
    return document.mobility.grace_ms or max(1.0, 8 * longest_delay_ms(document))


def _settings(document: Document) -> dict[str, Any]:
    """The built-in protocols' settings reach a user's protocol too, as it may extend one."""
    delay_ms, later_rounds = longest_delay_ms(document), document.price.later_rounds
    return {
        "gather_ms": document.hbca.gather_ms or max(1.0, 2 * delay_ms),
        "rounds": document.price.rounds,
        "round_ms": document.price.round_ms or max(1.0, 4 * delay_ms),
        **({} if later_rounds is None else {"later_rounds": later_rounds}),
        **({} if document.medium.access == "ideal" else {"contended": True}),
        **({"serve_first": True} if document.price.serve_first else {}),
        **document.protocol,
    }

"""From a checked topology and a protocol to what the broker is told."""

from typing import Any

from nfp_emulate.agents.loading import Protocol
from nfp_emulate.broker.scenario import Measurement, NodeSpec, Scenario
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.launcher.topology.nodes import network_seed
from nfp_emulate.launcher.topology.schema import Document
from nfp_emulate.launcher.topology.timing import longest_delay_ms, timing
from nfp_emulate.link import CONTROLLER


def build_scenario(topology: Checked, protocol: Protocol | None = None) -> Scenario:
    """With no protocol, it is the network and its faults alone."""
    document = topology.document
    has_controller = protocol is not None and protocol.has_controller
    controller = (NodeSpec(CONTROLLER, "controller"),) if has_controller else ()
    return Scenario(
        algorithm=protocol.name if protocol else "",
        seed=document.seed,
        nodes=topology.nodes + controller,
        radio=document.radio,
        medium=document.medium,
        faults=document.fault,
        listed_links={
            (link.nfp, link.sc): Measurement(link.sinr_db, link.rate_mbps, link.bandwidth_mhz)
            for link in document.link
        },
        random_sinr_db=document.generate.sinr_db,
        link_rates_mbps=document.generate.rates_mbps,
        network_seed=network_seed(document),
        timing=timing(document),
        healing=protocol is not None and protocol.heals and document.healing.enabled,
        detects_within_ms=protocol.detects_within_ms if protocol else None,
        settings=_settings(document),
        time_limit_ms=document.run.time_limit_ms,
        hang_seconds=document.run.hang_seconds,
    )


def _settings(document: Document) -> dict[str, Any]:
    """The built-in protocols' settings reach a user's protocol too, as it may extend one."""
    delay_ms = longest_delay_ms(document)
    return {
        "gather_ms": document.hbca.gather_ms or max(1.0, 2 * delay_ms),
        "rounds": document.price.rounds,
        "round_ms": document.price.round_ms or max(1.0, 4 * delay_ms),
        **document.protocol,
    }

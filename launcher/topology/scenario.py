"""From a checked topology and a protocol to what the broker is told."""

from typing import Any

from nfp_emulate.agents.loading import Protocol
from nfp_emulate.broker.scenario import Measurement, MediumChange, NodeSpec, Scenario, Timing
from nfp_emulate.launcher.topology.loading import Checked
from nfp_emulate.launcher.topology.nodes import network_seed
from nfp_emulate.launcher.topology.schema import Document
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


def timing(document: Document) -> Timing:
    """By default a retry, every half period, comes no sooner than the slowest answer, and a lease
    outlasts four round trips of any delay that a fault leaves for good."""
    periods = document.healing.lease_periods
    lasting = [f for f in document.fault if isinstance(f, MediumChange) and f.until_ms is None]
    lasting_ms = max((f.latency_ms or 0 for f in lasting), default=0)
    lasting_ms += max((f.jitter_ms or 0 for f in lasting), default=0)
    default_ms = max(100.0, 4 * _longest_delay_ms(document), 8 * lasting_ms / periods)
    return Timing(document.healing.keepalive_ms or default_ms, periods)


def _settings(document: Document) -> dict[str, Any]:
    """The built-in protocols' settings reach a user's protocol too, as it may extend one."""
    delay_ms = _longest_delay_ms(document)
    return {
        "gather_ms": document.hbca.gather_ms or max(1.0, 2 * delay_ms),
        "rounds": document.price.rounds,
        "round_ms": document.price.round_ms or max(1.0, 4 * delay_ms),
        **document.protocol,
    }


def _longest_delay_ms(document: Document) -> float:
    return document.medium.latency_ms + document.medium.jitter_ms

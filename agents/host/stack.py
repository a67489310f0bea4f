"""From a node's configuration to its layers. This is the one place that knows which there are."""

from itertools import pairwise
from typing import Any

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.agents.host.older_protocols import make_room_on
from nfp_emulate.agents.interface import Nfp, Node, Sc
from nfp_emulate.agents.layers.association import Association, NfpAssociation, ScAssociation
from nfp_emulate.agents.layers.books import Books
from nfp_emulate.agents.layers.handover import NfpHandover, ScHandover
from nfp_emulate.agents.layers.layer import Host, Layer
from nfp_emulate.agents.layers.nfp_filter import NfpFilter
from nfp_emulate.agents.layers.small_changes import SmallChanges
from nfp_emulate.agents.pilot.messages import GatewayTeller, IgnoringPilots, SiteTeller
from nfp_emulate.agents.relief.layers import IgnoringRelief, Relief
from nfp_emulate.agents.routing.layers import GatewayRouting, IgnoringRoutes, NfpRouting
from nfp_emulate.link import Capacity, Demand
from nfp_emulate.wire import ticks

Config = dict[str, Any]  # of a `START` input


def stack_for(host: Host, protocol: LoadedProtocol, config: Config) -> list[Layer]:
    """The layers from the lowest up, joined together. The last is an `Association`."""
    node = _blank_node(protocol, config)
    grace = None
    if "grace_ms" in config and protocol.keeps_up:
        grace = ticks(config["grace_ms"])
        node.keeping_up = True

    if isinstance(node, Nfp):
        layers = _of_nfp(host, node, config, grace, hears_nfps=protocol.hears_nfps)
    elif isinstance(node, Sc):
        layers = _of_sc(host, node, config, grace)
    elif config["role"] == "gateway":
        layers = _of_gateway(host, node, config)
    else:
        layers = _of_controller(host, node, config)

    if "relief" in config:
        layers.insert(0, Relief(host, config) if isinstance(node, Nfp) else IgnoringRelief(host))

    # A pilot steers by every measurement.
    if (
        grace is not None
        and config["healing"]
        and "resolution_db" in config
        and "pilot" not in config
    ):
        lease = ticks(config["healing"]["keepalive_ms"]) * config["healing"]["lease_periods"]
        layers.insert(0, SmallChanges(host, node, tuple(layers), config["resolution_db"], lease))

    for lower, upper in pairwise(layers):
        lower.above = upper
    return layers


def _blank_node(protocol: LoadedProtocol, config: Config) -> Node:
    """Its attributes are there before its `__init__` runs, so a subclass need not call up."""
    kind = protocol.class_for(config["role"], config["settings"])
    node = kind.__new__(kind)
    node.id = config["id"]
    node.sinr_min_db = config["sinr_min_db"]
    node.settings = config["settings"]
    node.associated = {}
    node._seed = config["seed"]
    make_room_on(node)
    return node


def _of_nfp(
    host: Host, node: Nfp, config: Config, grace: int | None, *, hears_nfps: bool
) -> list[Layer]:
    association = NfpAssociation(host, node, Capacity(config["links"], config["bandwidth_mhz"]))
    routing = NfpRouting(host, association, config) if "backhaul" in config else None
    layers: list[Layer] = []
    if "pilot" in config:
        from nfp_emulate.agents.pilot.cover import Pilot  # loads numpy

        router = routing.router if routing else None
        layers.append(Pilot(host, node, config["pilot"], config["seed"], router))
    if routing:
        layers.append(routing)
    if (layers or "relief" in config) and not hears_nfps:
        layers.append(NfpFilter(host))
    layers.append(Books(host))
    if grace is not None:
        layers.append(NfpHandover(host, association, grace))
    return [*layers, association]


def _of_controller(host: Host, node: Node, config: Config) -> list[Layer]:
    layers: list[Layer] = []
    if "pilot" in config:
        layers.append(IgnoringPilots())
    if "backhaul" in config:
        layers.append(IgnoringRoutes())
    return [*layers, Books(host), Association(host, node)]


def _of_gateway(host: Host, node: Node, config: Config) -> list[Layer]:
    layers: list[Layer] = []
    if "pilot" in config:
        layers.append(GatewayTeller(host))
    return [*layers, GatewayRouting(host, config), Association(host, node)]


def _of_sc(host: Host, node: Sc, config: Config, grace: int | None) -> list[Layer]:
    demand = Demand(config["rate_mbps"], config["bandwidth_mhz"])
    association = ScAssociation(host, node, demand)
    layers: list[Layer] = []
    if "pilot" in config:
        layers.append(SiteTeller(host, demand))
    if "backhaul" in config:
        layers.append(IgnoringRoutes())
    layers.append(Books(host))
    if grace is not None:
        layers.append(ScHandover(host, association, demand))
    return [*layers, association]

"""The network as it truly stands: who is alive, where, with what capacity, and who hears whom."""

from collections.abc import Iterator

from nfp_emulate.broker.draws import draw_fraction, draw_from
from nfp_emulate.broker.radio import SINR_DECIMALS, audible_pairs
from nfp_emulate.broker.scenario import Measurement, Move, Scenario
from nfp_emulate.errors import InputError
from nfp_emulate.link import CONTROLLER, Capacity, Link, complete_link

MAX_AUDIBLE_PAIRS = 2_000_000


class Network:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.nodes = {node.id: node for node in scenario.nodes}
        self.dead: set[str] = set()
        self.capacities = {
            node.id: Capacity(node.links or 0, node.bandwidth_mhz or 0.0)
            for node in scenario.nodes
            if node.role == "nfp"
        }
        self.scs = [node.id for node in scenario.nodes if node.role == "sc"]
        self._positions = {node.id: node.position for node in scenario.nodes if node.position}
        self._floor_db = min(scenario.medium.decode_sinr_db, scenario.radio.sinr_min_db)
        self.in_reach: dict[str, dict[str, Measurement | None]] = {}
        """Each node's neighbours. A dead SC keeps its place; a dead NFP is out of the radio."""
        self.measure()

    def move(self, move: Move) -> None:
        if old := self._positions.get(move.node):
            self._positions[move.node] = move.from_position(old)

    def measure(self) -> None:
        """Work the radio out afresh, after a move or after an NFP has died or returned."""
        nfps = [nfp for nfp in self.capacities if nfp not in self.dead]
        reach: dict[str, dict[str, Measurement | None]] = {node: {} for node in self.nodes}
        for count, (nfp, sc, measurement) in enumerate(self._audible(nfps)):
            if count == MAX_AUDIBLE_PAIRS:
                raise InputError(
                    f"more than {MAX_AUDIBLE_PAIRS:,} pairs hear each other, which is the limit; "
                    'use fewer nodes, a larger area, or interference = "full"'
                )
            reach[nfp][sc] = reach[sc][nfp] = measurement
        if CONTROLLER in self.nodes:
            for nfp in nfps:
                reach[nfp][CONTROLLER] = reach[CONTROLLER][nfp] = None
        self.in_reach = reach
        self._links: dict[str, list[Link]] = {}

    def link(self, nfp: str, sc: str) -> Link | None:
        """The pair's true link, if they are an NFP and an SC within reach of each other."""
        measurement = self.in_reach[nfp].get(sc) if nfp in self.capacities else None
        if measurement is None:
            return None
        sinr_db, rate_mbps, bandwidth_mhz = measurement
        if rate_mbps is None and bandwidth_mhz is None:
            rate_mbps, bandwidth_mhz = self.nodes[sc].rate_mbps, self.nodes[sc].bandwidth_mhz
        return complete_link(nfp, sc, sinr_db, rate_mbps, bandwidth_mhz)

    def links_of(self, nfp: str) -> list[Link]:
        if nfp not in self._links:
            self._links[nfp] = [link for sc in self.in_reach[nfp] if (link := self.link(nfp, sc))]
        return self._links[nfp]

    def _audible(self, nfps: list[str]) -> Iterator[tuple[str, str, Measurement]]:
        scenario = self._scenario
        if scenario.listed_links:
            for (nfp, sc), measurement in scenario.listed_links.items():
                if nfp not in self.dead and measurement.sinr_db >= self._floor_db:
                    yield nfp, sc, measurement
        elif scenario.random_sinr_db:
            low, high = scenario.random_sinr_db
            for nfp in nfps:
                for sc in self.scs:
                    fraction = draw_fraction(scenario.network_seed, "sinr", nfp, sc)
                    sinr_db = round(low + (high - low) * fraction, SINR_DECIMALS)
                    if sinr_db >= self._floor_db:
                        yield nfp, sc, Measurement(sinr_db, self._drawn_rate(nfp, sc))
        else:
            hubs = [self._positions[nfp] for nfp in nfps]
            cells = [self._positions[sc] for sc in self.scs]
            for i, j, sinr_db in audible_pairs(scenario.radio, hubs, cells, self._floor_db):
                nfp, sc = nfps[i], self.scs[j]
                yield nfp, sc, Measurement(sinr_db, self._drawn_rate(nfp, sc))

    def _drawn_rate(self, nfp: str, sc: str) -> float | None:
        cell, scenario = self.nodes[sc], self._scenario
        if cell.rate_mbps is not None or cell.bandwidth_mhz is not None:
            return None
        return draw_from(scenario.link_rates_mbps, scenario.network_seed, "rate", nfp, sc)

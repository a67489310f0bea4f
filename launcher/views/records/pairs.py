"""The association problem that a run ended with, as two tables for users' own solvers."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from nfp_emulate import log as schema
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.scenario import NetworkState
from nfp_emulate.broker.settings import MediumSettings
from nfp_emulate.errors import InputError
from nfp_emulate.launcher import OPTIMUM_SECONDS
from nfp_emulate.launcher.checking.instance import eligible_instance
from nfp_emulate.launcher.inputs.topology.reading import read_tables
from nfp_emulate.launcher.running.folder import TOPOLOGY
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.terminal import number, print_notes
from nfp_emulate.link import Link
from nfp_emulate.wire import ticks

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City


class _Conditions(msgspec.Struct):
    """What a saved topology says of which pairs can carry traffic."""

    medium: MediumSettings = MediumSettings()
    fault: tuple[Fault, ...] = ()


class FinalProblem:
    """From the log's account of the true radio, so no protocol and no channel model is run."""

    def __init__(
        self, result: Result, folder: Path, lines: Iterable[schema.Line], city: "City | None"
    ) -> None:
        self._result = result
        standing, sinr_min_db = Standing(city), 0.0
        for line in lines:
            standing.take(line)
            if isinstance(line, schema.StartLine):
                sinr_min_db = line.sinr_min_db
        living = {n: each for n, each in standing.capacities.items() if not standing.is_absent(n)}
        self._in_reach = [
            Link(nfp, sc, *figures)
            for nfp in living
            for sc, figures in standing.radio.get(nfp, {}).items()
            if not standing.is_dead(sc)
        ]
        faults = _faults_at_the_end(result, folder)
        carrying = [link for link in self._in_reach if faults.carries(link.nfp, link.sc)]
        mesh = None
        if standing.backhaul.gateways:
            mesh = standing.backhaul.mesh(
                standing.is_absent, lambda a, b: faults.carries(a, b) and standing.sees(a, b)
            )
            for nfp in living.keys() - mesh.reachable():
                living[nfp] = living[nfp]._replace(links=0)
        network = NetworkState(sinr_min_db, set(), living, carrying, mesh=mesh)
        self._instance = eligible_instance(network)

    def pairs(self) -> list[dict[str, Any]]:
        eligible, capacities = set(self._instance.links), self._instance.capacities
        return [
            {
                **link._asdict(),
                "eligible": link in eligible,
                "nfp_links": capacities[link.nfp].links,
                "nfp_bandwidth_mhz": capacities[link.nfp].bandwidth_mhz,
            }
            for link in self._in_reach
        ]

    def best_links(self) -> list[Link]:
        """A run keeps only its optimum's sum, so the problem is solved again."""
        from nfp_emulate.launcher.checking.optimum import best_association  # loads scipy

        links, optimum = best_association(self._instance, OPTIMUM_SECONDS)
        association = self._result.association
        own = [link for link in self._instance.links if association.get(link.sc) == link.nfp]
        found_mbps = optimum.sum_rate_mbps
        if self._result.sum_rate_mbps > found_mbps:
            links, found_mbps = own, self._result.sum_rate_mbps
        if not optimum.proven:
            found, most = number(found_mbps), number(optimum.bound_mbps)
            print_notes([f"these links give {found} Mbps, and the optimum may be up to {most}"])
        return links


def _faults_at_the_end(result: Result, folder: Path) -> FaultSchedule:
    try:
        given = msgspec.convert(dict(read_tables(folder / TOPOLOGY)), _Conditions)
    except msgspec.ValidationError as error:
        raise InputError(f"{folder / TOPOLOGY} has been changed: {error}") from None
    if any(f.until_ms is not None and ticks(f.until_ms) <= ticks(f.at_ms) for f in given.fault):
        raise InputError(f"{folder / TOPOLOGY} has been changed: a fault ends before it starts")
    faults = FaultSchedule(given.fault, given.medium, Chance(result.seed))
    while faults.next_tick() < ticks(result.ended_ms):
        faults.put_in_force()
    return faults

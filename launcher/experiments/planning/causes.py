"""Why a request cannot be met, in words that say what to change."""

import math
from collections.abc import Iterator

from nfp_emulate.broker.settings import Position
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.experiments.planning.fleet import Search
from nfp_emulate.launcher.experiments.planning.room import LEAST_STAY, LOWEST_M, Room
from nfp_emulate.launcher.experiments.planning.task import ROUNDING, Task
from nfp_emulate.link import Link
from nfp_emulate.words import count, first_few, rounded_down

_RINGS_M = (10, 25, 50, 100, 200, 400, 800, 1600)
_PLACES_IN_A_RING = 16
_TOO_FAR = (
    f"is too far from every depot, as a spare would have under {LEAST_STAY:.0%} of its battery "
    "left to hover there. Add a nearer depot, or raise battery.hover_minutes"
)


def refuse_the_impossible(task: Task) -> None:
    """Raise InputError for what can be told without a search."""
    room = Room(task)
    too_far = [
        nfp.id
        for nfp in task.nfps
        if nfp.id in task.fixed and nfp.position and not room.can_be_manned(nfp.position)
    ]
    if too_far:
        raise task.error(f"the fixed station of {first_few(too_far)} {_TOO_FAR}")
    if task.request.survive and not task.request.meet and len(task.nfps) == 1:
        raise task.error("one NFP cannot survive its own failure; give more, or add --meet")
    if task.network.backhaul:
        _refuse_a_small_backhaul(task, task.network.backhaul.rate_mbps)


def _refuse_a_small_backhaul(task: Task, link_mbps: float) -> None:
    network = task.network
    gateways = {name: mbps for name, mbps in network.gateways.items() if name not in network.dead}
    if not gateways:
        raise task.error("every gateway is dead from the start, so no traffic can reach the core")
    essential_mbps = {sc: task.asked_mbps.get(sc, 0.0) for sc in task.scs if sc in task.essential}
    needs_mbps = {
        f"{100 * (task.request.meet or 0):g}% of the demand is": task.wanted_mbps,
        "the essential SCs ask for": ROUNDING * math.fsum(essential_mbps.values()),
    }
    capacity_mbps = math.fsum(mbps or math.inf for mbps in gateways.values())
    for what, mbps in needs_mbps.items():
        if capacity_mbps < mbps:
            raise task.error(
                f"the gateway capacity is too small: {first_few([*gateways])} can take "
                f"{capacity_mbps:,g} Mbps into the core, and {what} {mbps:,g} Mbps. Raise "
                "capacity_mbps, add a gateway, or ask for less"
            )
    if too_large := [sc for sc, mbps in essential_mbps.items() if mbps > link_mbps]:
        raise task.error(
            f"a link of the backhaul carries {link_mbps:,g} Mbps, which is less than the essential "
            f"{first_few(too_large)} asks for. Raise backhaul.rate_mbps"
        )


def why_none_was_found(task: Task, search: Search) -> InputError:
    """For a search that has failed."""
    best = search.best().score
    nfps = count(max(search.found), "NFP")
    after = f", once {best.worst.lost} has failed" if best.worst.lost else ""
    if best.worst.missed:
        missed = [sc for sc in task.scs if sc in task.essential and sc not in best.worst.in_full]
        text = (
            f"no plan was found that serves every essential SC in full. With up to {nfps}, the "
            f"best leaves {first_few(missed)} short{after}"
        )
    else:
        missed = [sc for sc in task.scs if sc not in best.worst.in_full]
        share = rounded_down(best.worst.sum_rate_mbps / task.demand_mbps)
        text = (
            f"no plan was found that meets --meet. With up to {nfps}, the best meets {share} "
            f"of the demand{after}"
        )
    return task.error(f"{text}. {_cause(task, search, missed)}")


def _cause(task: Task, search: Search, missed: list[str]) -> str:
    best = search.best()
    worst = best.score.worst
    unservable = _Lookout(task, search).causes(missed)
    lost_mbps = math.fsum(task.asked_mbps.get(sc, 0.0) for scs in unservable.values() for sc in scs)
    if unservable and (worst.missed or task.demand_mbps - lost_mbps < task.wanted_mbps):
        return " ".join(cause.format(first_few(scs)) for cause, scs in unservable.items())

    if relaying := search.scorer.relaying:
        mesh = relaying.mesh({n.id: at for n, at in zip(best.nfps, best.places, strict=True)})
        if not relaying.uplinks(mesh, None):
            return (
                "No drone could link to a gateway. For that it must see one, and be within "
                f"{relaying.range_m:,g} m of it, counting its height. Raise backhaul.range_m or "
                "the gateway's height_m, or let it fly lower with --max-height-m"
            )
        if worst.gap_hops > 1:
            return (
                f"The relays do not reach from a gateway to {first_few(missed)}. Raise "
                "backhaul.range_m, or add a gateway nearer to them"
            )
        if worst.sum_rate_mbps < ROUNDING * worst.access_mbps:
            return (
                f"The backhaul loses {worst.access_mbps - worst.sum_rate_mbps:,.0f} Mbps on the "
                "way to the core. Raise backhaul.rate_mbps or the gateways' capacity_mbps"
            )
    if not task.request.meet:
        return "Give it more NFPs, or add --meet, so that it can add them itself"
    return (
        "More drones add as much interference as they add service. Ask for less, or give the "
        "NFPs more bandwidth or more channels"
    )


class _Lookout:
    """Tries one drone, with no other to disturb it, above a cell and in rings around it."""

    def __init__(self, task: Task, search: Search) -> None:
        self._task, self._room, self._scorer = task, search.room, search.scorer
        self._nfp = max(task.nfps, key=lambda nfp: (bool(nfp.links), nfp.bandwidth_mhz))

    def causes(self, scs: list[str]) -> dict[str, list[str]]:
        """The SCs that no place serves, under the sentence that says why. It has a gap for them."""
        found: dict[str, list[str]] = {}
        for sc in scs:
            if cause := self._cause(sc):
                found.setdefault(cause, []).append(sc)
        return found

    def _cause(self, sc: str) -> str | None:
        places = [place for place in self._around(sc) if self._room.is_clear(place)]
        if any(self._serves(sc, place) for place in places if self._room.can_be_manned(place)):
            return None
        if not self._nfp.links:
            return "No NFP has a link for {}."
        if any(self._serves(sc, place) for place in places):
            return f"A station that could serve {{}} {_TOO_FAR}."
        city, cell = self._task.topology.city, self._scorer.cells[sc]
        if city and all(city.obstacle(cell, place) for place in places):
            return (
                "No place at which a drone may fly can see {}, as buildings stand in the way. "
                "Fly higher, or raise the antenna's height_m."
            )
        if any(self._link(sc, place) for place in places):
            return (
                "Even with a drone to itself, {} would need more bandwidth than an NFP has. Raise "
                "the NFPs' bandwidth_mhz or power, or lower that demand."
            )
        blame = "a jammer drowns it" if self._task.network.jammers else "the signal is too weak"
        return (
            f"From no place at which a drone may fly does a link to {{}} work, as {blame}. Raise "
            "radio.tx_power_w, fly lower, or leave less margin."
        )

    def _around(self, sc: str) -> Iterator[Position]:
        cell = self._scorer.cells[sc]
        spots = [(cell.x_m, cell.y_m)]
        for radius_m in _RINGS_M:
            for number in range(_PLACES_IN_A_RING):
                angle = 2 * math.pi * number / _PLACES_IN_A_RING
                spots.append(
                    (cell.x_m + radius_m * math.cos(angle), cell.y_m + radius_m * math.sin(angle))
                )
        for spot in spots:
            yield from {self._room.above(self._nfp, *spot, m): None for m in (math.inf, LOWEST_M)}

    def _link(self, sc: str, place: Position) -> Link | None:
        usable = self._scorer.usable([self._nfp], {self._nfp.id: place})
        return next((link for link in usable if link.sc == sc), None)

    def _serves(self, sc: str, place: Position) -> bool:
        link = self._link(sc, place)
        return bool(
            link and self._nfp.links and link.bandwidth_mhz <= (self._nfp.bandwidth_mhz or 0)
        )

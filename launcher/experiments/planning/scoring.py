"""What some NFPs would serve from some places, quickly enough to ask it thousands of times.

The SINRs are the broker's own. The association is the greedy matching, on which SMBDA ends, or that
of (DM)²S if the topology asks for it.

A placement has a *case* in which all its drones work, and, if it must survive a failure, one more
without each of them. Its score is that of its worst case. The score changes only in whole SCs,
which would give a search nothing to follow. So a placement also has a *merit*, which is higher if

- its links take less bandwidth, as that is nearer to fitting one more;
- the backhaul reaches nearer to the SCs that want for it, as one relay of a chain gains nothing;
- fewer of its cases are nearly as bad as the worst.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfp_emulate.broker.channel.backhaul import Mesh
from nfp_emulate.broker.channel.models import GeometricChannel
from nfp_emulate.broker.channel.path_loss import Propagation
from nfp_emulate.broker.channel.sinr import EVERY_CHANNEL, Transmitter, audible_pairs
from nfp_emulate.broker.channel.tr36777 import Floats
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.experiments.planning.relaying import Relaying
from nfp_emulate.launcher.experiments.planning.task import ROUNDING, Task
from nfp_emulate.launcher.inputs.protocols import built_in_name_of
from nfp_emulate.link import Link

_CHARGE_PER_MHZ = 0.03  # in Mbps
# These two are in units of an SC's usual rate.
_CHARGE_PER_HOP = 0.5
_SOFTNESS = 0.5  # a case that is this much better than the worst counts about a third as much


class Case(NamedTuple):
    """The forecast with all drones, or without the one that is `lost`."""

    lost: str | None
    sum_rate_mbps: float
    access_mbps: float  # before the backhaul limits it
    served: int
    in_full: Collection[str]  # the SCs that get all that their links carry
    missed: int  # how many essential SCs do not
    with_room: Sequence[Position]  # where the backhaul could be carried on from
    gap_hops: float  # about how far it is from those places to the SCs that are not served in full
    merit: float

    @property
    def rank(self) -> tuple[int, float]:
        """Higher is better. Essential SCs come first."""
        return -self.missed, self.sum_rate_mbps


class Score(NamedTuple):
    """The forecast for one placement."""

    whole: Case
    worst: Case
    merit: float

    @property
    def rank(self) -> tuple[int, float, float]:
        return *self.worst.rank, self.merit


class _Remembering(Propagation):
    """A step of the search moves one or two NFPs, so only their path loss is worked out again."""

    last: dict[bytes, tuple[Floats, Floats]]  # by the SCs asked about: the sources and the losses

    def loss_db(self, sources: Floats, targets: Floats, *, mean: bool = False) -> Floats:
        known, losses_db = self.last.get(key := targets.tobytes(), (None, sources))
        if known is None or len(known) != len(sources):
            losses_db = super().loss_db(sources, targets)
        elif (moved := (known != sources).any(axis=1)).any():
            losses_db[:, moved] = super().loss_db(sources[moved], targets)
        self.last[key] = (sources, losses_db)
        return losses_db


class Scorer:
    """For the SCs of one task."""

    def __init__(self, task: Task) -> None:
        channel, network = task.topology.channel, task.network
        assert isinstance(channel, GeometricChannel)
        self._task, self._channel = task, channel
        self._propagation = _Remembering(*channel)
        self._propagation.last = {}
        self._jammers = [Transmitter(*jammer, EVERY_CHANNEL) for jammer in network.jammers]
        self._asks_only_the_loudest = built_in_name_of(task.protocol) == "dm2s"
        self._figures: dict[tuple[str, str], tuple[float | None, float | None]] = {}
        self.cells = {sc: network.positions[sc] for sc in task.scs}
        self._cell_array = np.array([*self.cells.values()], dtype=float)
        self.relaying = Relaying(task) if network.backhaul else None

    def score(
        self, nfps: Sequence[NodeSpec], places: Sequence[Position], at_least: float = -math.inf
    ) -> Score | None:
        """With each NFP at its place. None if some failure shows early that its merit would not
        reach `at_least`, which spares working out the others."""
        softness = _SOFTNESS * self._task.usual_mbps
        cases = self.cases(nfps, places, with_failures=bool(self._task.request.survive))
        whole = worst = next(cases)
        merit = whole.merit
        for case in cases:
            merit = -softness * float(np.logaddexp(-merit / softness, -case.merit / softness))
            if merit < at_least:
                return None
            if (case.rank, case.merit) < (worst.rank, worst.merit):
                worst = case
        return Score(whole, worst, merit)

    def cases(
        self, nfps: Sequence[NodeSpec], places: Sequence[Position], *, with_failures: bool
    ) -> Iterator[Case]:
        """The one with all drones comes first. The failures follow, with the busiest first."""
        dead = self._task.network.dead
        where = {nfp.id: at for nfp, at in zip(nfps, places, strict=True) if nfp.id not in dead}
        living = [nfp for nfp in nfps if nfp.id in where]
        mesh = self.relaying.mesh(where) if self.relaying else None
        whole, links = self._case(living, where, mesh, None)
        yield whole
        if with_failures:
            loads_mbps = dict.fromkeys(where, 0.0)
            for link in links:
                loads_mbps[link.nfp] += link.rate_mbps
            for lost in sorted(where, key=lambda nfp: -loads_mbps[nfp]):
                yield self._case(living, where, mesh, lost)[0]

    def _case(
        self, nfps: list[NodeSpec], where: dict[str, Position], mesh: Mesh | None, lost: str | None
    ) -> tuple[Case, list[Link]]:
        task = self._task
        with_room, gap_hops = [], 0.0
        if self.relaying and mesh:
            uplinks = self.relaying.uplinks(mesh, lost)
            links = self._match(nfps, self.usable(nfps, where, lost), uplinks)
            delivered_mbps, nodes = self.relaying.carry(mesh, uplinks, links)
            with_room = [where.get(node) or self.relaying.gateways[node] for node in nodes]
            in_full = {
                link.sc
                for link in links
                if delivered_mbps.get(link.sc, 0) >= ROUNDING * link.rate_mbps
            }
            gap_hops = self._gap_m(in_full, with_room) / max(self.relaying.range_m, 1)
        else:
            links = self._match(nfps, self.usable(nfps, where, lost), where)
            delivered_mbps = {link.sc: link.rate_mbps for link in links}
            in_full = set(delivered_mbps)

        sum_rate_mbps = round(sum(delivered_mbps.values()), 6)
        used_mhz = round(sum(link.bandwidth_mhz for link in links), 6)
        missed = len(task.essential - in_full)
        merit = sum_rate_mbps - min(_CHARGE_PER_MHZ * used_mhz, sum_rate_mbps / 2)
        merit -= task.usual_mbps * (_CHARGE_PER_HOP * gap_hops + len(task.scs) * missed)
        access = (round(sum(link.rate_mbps for link in links), 6), len(links))
        case = Case(lost, sum_rate_mbps, *access, in_full, missed, with_room, gap_hops, merit)
        return case, links

    def usable(
        self, nfps: list[NodeSpec], where: Mapping[str, Position], lost: str | None = None
    ) -> list[Link]:
        """The links that would reach the minimum SINR, after the margin."""
        task, margin_db = self._task, self._task.request.margin_db
        senders = []
        for nfp in nfps:  # one that is lost keeps its place, so that its path loss stays known
            power_w = 0.0 if nfp.id == lost else self._channel.power_w(nfp)
            senders.append(Transmitter(where[nfp.id], power_w, nfp.channel or 1))
        least_db, links = task.network.sinr_min_db + margin_db, []
        pairs = audible_pairs(self._propagation, senders, self._jammers, self._cell_array, least_db)
        for f, s, sinr_db in pairs:
            pair = nfps[f].id, task.scs[s]
            mbps, mhz = self._figures.get(pair) or self._look_up(*pair)
            bits_per_hertz = math.log2(1 + 10 ** ((sinr_db - margin_db) / 10))
            mbps = mbps or (mhz or 0.0) * bits_per_hertz
            links.append(Link(*pair, sinr_db, mbps, mhz or mbps / bits_per_hertz))
        if task.faults.singles_out:
            return [link for link in links if task.faults.carries(link.nfp, link.sc)]
        return links

    def _look_up(self, nfp: str, sc: str) -> tuple[float | None, float | None]:
        network = self._task.network
        figures = self._figures[nfp, sc] = network.demands[sc].figures(*network.of_pair(nfp, sc))
        return figures

    def _match(self, nfps: list[NodeSpec], usable: list[Link], able: Collection[str]) -> list[Link]:
        """Only the NFPs that are `able` take any SC."""
        if self._asks_only_the_loudest:
            faintest_first = sorted(usable, key=lambda link: link.sinr_db)
            usable = [*{link.sc: link for link in faintest_first}.values()]
        links_left, mhz_left = {}, {}
        for each in nfps:
            links_left[each.id], mhz_left[each.id] = self._task.capacity_of(each)
        chosen: dict[str, Link] = {}
        for link in sorted(usable, key=lambda link: (-link.rate_mbps, link.bandwidth_mhz)):
            nfp, sc, _, _, mhz = link
            if links_left[nfp] and mhz <= mhz_left[nfp] and sc not in chosen and nfp in able:
                chosen[sc] = link
                links_left[nfp] -= 1
                mhz_left[nfp] -= mhz
        return [*chosen.values()]

    def _gap_m(self, in_full: Collection[str], with_room: Sequence[Position]) -> float:
        """A mean over all SCs that goes mostly by the farthest. One that is served counts as 0."""
        wanting = self._cell_array[[sc not in in_full for sc in self.cells], :2]
        if not (len(wanting) and with_room):
            return 0.0
        offsets = wanting[:, None] - np.array(with_room)[:, :2]
        squares = np.square(offsets).sum(axis=2).min(axis=1)
        return round(math.sqrt(math.sqrt(np.square(squares).sum() / len(self.cells))), 3)

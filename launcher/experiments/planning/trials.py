"""Confirms a plan by running it: whole, with each drone killed in turn, and under the margin."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from nfp_emulate.broker.channel.models import GeometricChannel, Pairs, Scene
from nfp_emulate.broker.channel.radio import SINR_DECIMALS
from nfp_emulate.broker.faults.kinds import Crash
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.experiments.planning.task import ROUNDING, Progress, Task, as_it_starts
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.course import Course
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.words import count

QUIETLY = Options("inline", optimum_seconds=0, keep_log=False)


class _Lowered(GeometricChannel):
    margin_db: float

    def audible(self, scene: Scene, floor_db: float) -> Pairs:
        for nfp, sc, sinr_db in super().audible(scene, floor_db + self.margin_db):
            yield nfp, sc, round(sinr_db - self.margin_db, SINR_DECIMALS)


class _WithMargin(Course):
    """A run in which every SINR is lower by so much."""

    def __init__(self, margin_db: float) -> None:
        self._margin_db = margin_db

    def scenario(self, as_written: Scenario) -> Scenario:
        deployment = as_written.deployment
        assert isinstance(deployment.channel, GeometricChannel)
        channel = _Lowered(*deployment.channel)
        channel.margin_db = self._margin_db
        return replace(as_written, deployment=deployment._replace(channel=channel))


class Measured(NamedTuple):
    """How one run ended."""

    lost: str | None  # the drone that was killed
    margin_db: float
    run: Run
    missed: list[str]  # the essential SCs that are not served in full

    @property
    def sum_rate_mbps(self) -> float:
        return self.run.result.sum_rate_mbps

    @property
    def rank(self) -> tuple[bool, int, float]:
        """Higher is better."""
        return self.run.result.ok, -len(self.missed), self.sum_rate_mbps


def measure(
    task: Task, topology: CheckedTopology, crash: Crash | None = None, margin_db: float = 0.0
) -> Measured:
    """One run of the network as it starts."""
    options = QUIETLY._replace(course=_WithMargin(margin_db)) if margin_db else QUIETLY
    run = run_or_raise(task, as_it_starts(topology, more=[crash] if crash else []), options)
    own_mbps = {link[:2]: link.rate_mbps for link in run.outcome.network.links}
    in_full = {
        sc for sc, link in run.links.items() if link.rate_mbps >= ROUNDING * own_mbps[link[:2]]
    }
    missed = [sc for sc in task.scs if sc in task.essential and sc not in in_full]
    return Measured(crash.node if crash else None, margin_db, run, missed)


def run_or_raise(task: Task, topology: CheckedTopology, options: Options) -> Run:
    """A run that could not go on has no figures, so it raises RunError."""
    run = execute_whole(topology, task.protocol, options)
    if run.result.status == "failed":
        raise RunError(f"a run of the plan could not go on: {run.result.reason}")
    return run


class Trial:
    """The runs of one planned topology. It starts with those on which the request depends."""

    def __init__(self, task: Task, topology: CheckedTopology, progress: Progress) -> None:
        self._task, self.topology, self._progress = task, topology, progress
        self.nfps = [node for node in topology.nodes if node.role == "nfp"]
        self._title = f"running {count(len(self.nfps), 'NFP')}"
        with progress(self._title, 1) as advance:
            self.whole = measure(task, topology)
            advance(1)
        self.runs = [self.whole]
        if task.request.survive:
            self.kill_each([nfp.id for nfp in self.nfps])
        if task.request.margin_db:
            lost = [each.lost for each in self.runs]
            self._run_each(f"{self._title} under the margin", lost, task.request.margin_db)
        self.deciding = min(self.runs, key=lambda each: each.rank)
        """The worst of those."""

    @property
    def holds(self) -> bool:
        return self.deciding.rank >= (True, 0, self._task.wanted_mbps)

    @property
    def failures(self) -> list[Measured]:
        """The runs with a drone killed and no margin, from the lowest rate up."""
        killed = (each for each in self.runs if each.lost and not each.margin_db)
        return sorted(killed, key=lambda each: each.sum_rate_mbps)

    @property
    def with_margin(self) -> Measured | None:
        """The run under the margin that had the lowest rate."""
        lowered = (each for each in self.runs if each.margin_db)
        return min(lowered, key=lambda each: each.sum_rate_mbps, default=None)

    @property
    def settled_ms(self) -> float:
        """A time by which the whole network has come to rest, at which a drone can be killed."""
        return float(math.ceil(self.whole.run.result.ended_ms))

    def kill_each(self, nfps: Sequence[str]) -> None:
        self._run_each(f"{self._title}, and killing each in turn", nfps, 0.0)

    def _run_each(self, title: str, lost: Sequence[str | None], margin_db: float) -> None:
        with self._progress(title, len(lost)) as advance:
            for nfp in lost:
                crash = Crash(at_ms=self.settled_ms, node=nfp) if nfp else None
                self.runs.append(measure(self._task, self.topology, crash, margin_db))
                advance(1)

"""A run that someone acts on as it goes, which is what `watch` shows."""

from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from nfp_emulate.broker.clock.by_hand import Action
from nfp_emulate.broker.observing.log_writer import Log, WatchedLog
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.settings import FOR_EVER_MS
from nfp_emulate.launcher.inputs.adapting import rescheduled
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.topology.settings import with_value
from nfp_emulate.launcher.running.course import Course
from nfp_emulate.launcher.running.execute import Options


def by_hand(options: Options, actions: Callable[[], list[Action]]) -> Options:
    """The same options, for a run that takes these actions and goes on until it is stopped."""
    pace = options.pace._replace(stay=True, by_hand=True)
    return options._replace(pace=pace, course=_ByHand(actions))


class _ByHand(Course):
    def __init__(self, actions: Callable[[], list[Action]]) -> None:
        self._actions = actions

    def scenario(self, as_written: Scenario) -> Scenario:
        """It has no duration, so whatever flies goes on for as long as it is watched."""
        motion = as_written.motion._replace(until_ms=FOR_EVER_MS, held_from_ms=FOR_EVER_MS)
        fleet = as_written.fleet and as_written.fleet._replace(until_ms=FOR_EVER_MS)
        return replace(as_written, duration_ms=None, motion=motion, fleet=fleet)

    def log(self, path: Path | None, scenario: Scenario) -> Log:
        return WatchedLog(path, upkeep=scenario.logs_upkeep)

    def actions(self) -> list[Action]:
        return self._actions()

    def as_it_went(
        self, topology: CheckedTopology, scenario: Scenario, outcome: Outcome
    ) -> CheckedTopology:
        """Each action has become a fault or a flight, and the time it ran for is its duration."""
        lasting = replace(
            topology,
            document=with_value(topology.document, "run.duration_ms", outcome.ended_ms),
            origins={**topology.origins, "run.duration_ms": "set", "run.window_ms": "derived"},
        )
        return rescheduled(lasting, outcome.faults, (*topology.document.flight, *outcome.flights))

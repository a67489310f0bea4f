"""How a run follows its topology, and what its folder must then say so that it can be replayed."""

from pathlib import Path

from nfp_emulate.broker.clock.by_hand import Action
from nfp_emulate.broker.observing.log_writer import FullLog, Log
from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.launcher.inputs.adapting import rescheduled
from nfp_emulate.launcher.inputs.loading import CheckedTopology


class Course:
    """A run that goes as its topology says. by_hand.py has the other kind."""

    def scenario(self, as_written: Scenario) -> Scenario:
        """What the broker is to run."""
        return as_written

    def log(self, path: Path | None, scenario: Scenario) -> Log:
        return FullLog(path, upkeep=scenario.logs_upkeep)

    def actions(self) -> list[Action]:
        """What someone has done to the network since the last call."""
        return []

    def as_it_went(
        self, topology: CheckedTopology, scenario: Scenario, outcome: Outcome
    ) -> CheckedTopology | None:
        """A topology that gives the same log, or None if the one that was run does.

        A node's process can be killed from outside during any run, and that counts as a crash.
        """
        if len(outcome.faults) <= len(scenario.faults):
            return None
        return rescheduled(topology, outcome.faults, topology.document.flight)

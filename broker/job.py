"""One run, as either engine is given it."""

from pathlib import Path
from typing import Any, NamedTuple

from nfp_emulate.broker.fleet import Pace
from nfp_emulate.broker.log import FullLog, Log
from nfp_emulate.broker.scenario import Scenario

HEARTBEAT_S = 0.5
SOCKET_NAME = "broker"


class Job(NamedTuple):
    scenario: Scenario
    pace: Pace
    protocol: tuple[Any, ...]  # passed on to the spawners, unread
    keep_log: bool
    log_path: Path | None

    def open_log(self) -> Log:
        return FullLog(self.log_path) if self.keep_log else Log()

"""The `processes` engine: give the broker its orders, and follow it to its outcome."""

import pickle
import socket
import subprocess
from typing import NamedTuple

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.clock.engine import Pace, Supervisor
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, Progress
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.serving import HEARTBEAT_S
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.running.starting import started
from nfp_emulate.pipe import Pipe
from nfp_emulate.words import describe_exit

_LOOK_UP_EVERY_S, _BY_HAND_LOOK_UP_EVERY_S = 0.05, 0.005
_BROKER_TAKES_AT_MOST_S = 20 * HEARTBEAT_S


class Machines(NamedTuple):
    """Spawners on other machines."""

    pipes: dict[str, socket.socket]  # the broker's end of each one's pipe, by name
    listen: str  # the tcp endpoint for their agents


def run_in_processes(
    scenario: Scenario,
    protocol: LoadedProtocol,
    pace: Pace,
    log: Log,
    supervisor: Supervisor,
    machines: Machines | None = None,
) -> Outcome:
    """Run the broker's loop in a process of its own, and each agent in another."""
    with started(machines.pipes if machines else None) as (broker, pipe, spawners):
        orders: dict[str, object] = {"scenario": scenario, "pace": pace, "log": log}
        orders |= {"protocol": tuple(protocol.source), "spawners": spawners}
        pipe.send(pickle.dumps(orders | {"listen": machines and machines.listen}))
        look_s = _BY_HAND_LOOK_UP_EVERY_S if pace.by_hand else _LOOK_UP_EVERY_S
        return _follow(broker, pipe, supervisor, scenario.hang_seconds, look_s)


def _follow(
    broker: "subprocess.Popen[bytes]",
    pipe: Pipe,
    supervisor: Supervisor,
    hang_seconds: float,
    look_s: float,
) -> Outcome:
    patience_s = max(hang_seconds, _BROKER_TAKES_AT_MOST_S)
    silent_s, told = 0.0, False
    while True:
        if supervisor.interrupted() and not told:
            pipe.send(b"")
            told = True
        for action in supervisor.actions():
            pipe.send(pickle.dumps(action))
        if not pipe.ready(look_s):
            silent_s += look_s
            if silent_s > patience_s:
                broker.kill()
                raise RunError(f"the broker (pid {broker.pid}) hung: silent for {patience_s:g} s")
            continue
        silent_s = 0.0
        try:
            message = pickle.loads(pipe.receive())
        except EOFError:
            how = describe_exit(broker.wait())
            raise RunError(f"the broker (pid {broker.pid}) {how}") from None
        if isinstance(message, Progress):
            supervisor.show(message)
        elif isinstance(message, Outcome):
            return message
        elif message is not None:
            raise message

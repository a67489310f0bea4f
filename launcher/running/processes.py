"""The `processes` engine: start a spawner and a broker, and follow the broker to its outcome."""

import contextlib
import os
import pickle
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.agents.host.loading import LoadedProtocol
from nfp_emulate.broker.clock.engine import Pace, Supervisor
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.broker.observing.outcome import Outcome, Progress
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.broker.serving import HEARTBEAT_S, SOCKET_NAME
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.running.children import child_process
from nfp_emulate.pipe import Pipe, socket_pair
from nfp_emulate.words import describe_exit

_LONGEST_IPC_PATH = 100  # the limit is 107 bytes on Linux and 103 on macOS
_LOOK_UP_EVERY_S, _STEERED_LOOK_UP_EVERY_S = 0.05, 0.005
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
    """Whichever of the three processes ends last removes the socket's folder."""
    folder = _socket_folder()
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        mine, brokers = map(stack.enter_context, socket_pair())
        if machines:
            pipes = machines.pipes
        else:
            to_spawner, spawners = map(stack.enter_context, socket_pair())
            pipes = {"the spawner": to_spawner}
        descriptors = {name: end.fileno() for name, end in pipes.items()}
        broker = stack.enter_context(
            child_process(
                "nfp_emulate.broker.serving.process", [brokers, *pipes.values()], str(folder)
            )
        )
        stack.callback(mine.close)  # which tells the broker to stop, if nothing else has
        if not machines:
            leftovers = (str(folder / SOCKET_NAME), str(folder))
            stack.enter_context(
                child_process("nfp_emulate.agents.host.spawner", [spawners], *leftovers)
            )
        pipe, listen = Pipe(mine), machines and machines.listen
        orders: dict[str, object] = {"scenario": scenario, "pace": pace, "log": log}
        orders |= {"protocol": tuple(protocol.source), "spawners": descriptors, "listen": listen}
        pipe.send(pickle.dumps(orders))
        look_s = _STEERED_LOOK_UP_EVERY_S if pace.steered else _LOOK_UP_EVERY_S
        return _follow(broker, pipe, supervisor, scenario.hang_seconds, look_s)


def _socket_folder() -> Path:
    """A name only. The broker makes the folder, so none is left if the launcher dies first."""
    name = f"nfp-{os.urandom(8).hex()}"
    folder = Path(tempfile.gettempdir(), name)
    path = str(folder / SOCKET_NAME)  # ZeroMQ takes it as text, and this is text in any locale
    return folder if path.isascii() and len(path) <= _LONGEST_IPC_PATH else Path("/tmp", name)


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

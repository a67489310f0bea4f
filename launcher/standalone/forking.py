"""The process from which `run --engine udp` forks its nodes.

A fresh `nfp-emulate node` spends a few tenths of a second loading Python modules, which would be
counted in every recovery from a restart. So one process loads them, and each node is a fork of it.
Like the broker's spawner, which it extends, it never sees the topology. Each child reads its own
file and then runs the same code as the command does. No datagram passes through this process.
"""

import contextlib
import gc
import os
import shutil
import socket
import sys
from pathlib import Path
from typing import Any

import msgspec
import setproctitle

from nfp_emulate.agents.host.spawner import Spawner
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.models import GeometricChannel
from nfp_emulate.broker.channel.radio import RadioSettings
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.standalone.boots import running_alone
from nfp_emulate.launcher.standalone.journal import Journal
from nfp_emulate.launcher.standalone.node_file import read_node_file
from nfp_emulate.launcher.standalone.radio import warm_up
from nfp_emulate.launcher.standalone.serving import load_ahead, serve
from nfp_emulate.launcher.standalone.sockets import BroadcastSocket
from nfp_emulate.pipe import Pipe
from nfp_emulate.process import seldom_collecting
from nfp_emulate.words import printable


class NodeSpawner(Spawner):
    """It takes one more order: ["warm up", radio settings or nil, the network's seed].

    A node's credentials are the paths of its `file` and its `journal`, and `lately` for the latter.
    """

    def __init__(self, orders: Pipe, go: socket.socket) -> None:
        super().__init__(orders)
        self._go = go

    def _obey(self, order: list[Any]) -> None:
        match order:
            case ["warm up", radio, seed]:
                load_ahead(self._protocol)
                if radio:
                    warm_up(GeometricChannel(msgspec.convert(radio, RadioSettings), Chance(seed)))
                gc.freeze()
            case _:
                super()._obey(order)

    def _live(self, credentials: dict[str, Any]) -> None:
        path, journal_path = (Path(os.fsdecode(credentials[key])) for key in ("file", "journal"))
        setproctitle.setproctitle(f"nfp-emulate node {path}")
        # Linux shares the processor among sessions first. With one each, as from a terminal of its
        # own, a node does not queue behind all the others while another session is busy. A node
        # that hosts a program leads a process group already, and so stays where it is.
        with contextlib.suppress(PermissionError):
            os.setsid()
        try:
            file = read_node_file(path)
            journal = Journal(journal_path, credentials["lately"])
            with running_alone(path), contextlib.closing(journal):
                air = BroadcastSocket(file.port, None, journal.say)
                with contextlib.suppress(SystemExit):
                    serve(path, file, self._protocol, air, journal, go=self._go)
        except (InputError, RunError, OSError) as error:
            print(printable(f"error: {error}"), file=sys.stderr, flush=True)


def main() -> None:
    """The arguments are the descriptors of the pipe and of `go`, and a folder to remove at the end.

    That folder holds the network's key, and this process is the last to end if the launcher dies.
    """
    orders, go = (socket.socket(fileno=int(number)) for number in sys.argv[1:3])
    try:
        with seldom_collecting():
            NodeSpawner(Pipe(orders), go).run()
    finally:
        shutil.rmtree(sys.argv[3], ignore_errors=True)

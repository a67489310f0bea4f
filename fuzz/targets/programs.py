"""A program's lines, as the answers of the nodes in a short run. No program is started."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import msgspec

from fuzz.inputs import Files
from nfp_emulate.agents.host.programs import nodes
from nfp_emulate.agents.host.programs.child import Child
from nfp_emulate.agents.host.source import Program, ProtocolSource
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.errors import InputError, ProgramError
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.folder import read_result
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.wording import describe

# It stands for the number of the call that is due, so that lines can be added and moved.
_DUE = "due"
_NETWORK = {
    "nfp": [{"id": "f", "x_m": 0, "y_m": 0, "links": 1}],
    "sc": [{"id": "s", "x_m": 50, "y_m": 0, "rate_mbps": 30}],
    "mobility": {"keep_up": True, "step_ms": 10},
    "healing": {"keepalive_ms": 10},
    "fault": [{"kind": "degrade", "node": "f", "at_ms": 5, "links": 2}],
}
_TOPOLOGY = check_tables(Path("topology.toml"), _NETWORK, {})


def seeds() -> Iterator[Files]:
    """Each kind of action, and each of the looser forms that other languages write."""
    link = {"nfp": "f", "sc": "s", "sinr_db": 9.5, "rate_mbps": 30, "bandwidth_mhz": 8}
    drone: list[dict[str, Any]] = [
        {"actions": [{"type": "broadcast", "kind": "beacon", "body": {"a": [1, {"b": 2.5}]}}]},
        {"actions": {"type": "set_timer", "name": "t", "delay_ms": 2, "to": None}},
        {"actions": [{"type": "fly_to", "x_m": 9, "y_m": 9, "height_m": 80}], "associated": {}},
        {"actions": [{"type": "send", "to": "s", "kind": "ask", "body": []}], "associated": [link]},
        {"associated": [link, {**link, "sc": "t"}]},
    ]
    cell: list[dict[str, Any]] = [
        {"actions": [{"type": "note", "values": {"mood": "calm"}}]},
        {"actions": [{"type": "cancel_timer", "name": "t"}]},
        {"actions": [{"type": "send", "to": "f", "kind": "hi"}], "associated": link},
    ]
    flags = {"heals": 1, "keeps_up": True, "controller": True, "hears_nfps": True, "maximal": 0}
    more = {"background": "t", "ends_as": "smbda", "detects_within_ms": 5}
    for hello in ({"version": 1.0, "ends_as": None}, {"version": 1, **flags, **more}):
        scripts = {"hello": [hello], "nfp": drone, "sc": cell}
        yield {
            f"{role}.jsonl": "".join(
                f"{json.dumps({'call': _DUE, **a})}\n" for a in answers
            ).encode()
            for role, answers in scripts.items()
        }


class _Scripted(Child):
    """It answers from a file for its role, and does nothing once that file is used up."""

    def __init__(self, program: Program, files: Files) -> None:
        self._program, self._files = program, files
        self._calls, self._errors, self._unread = 0, "", bytearray()
        self._script: Iterator[bytes] = iter(())

    def _wait_for_a_line(self, patience_s: float) -> None:
        call = msgspec.json.decode(self._asked)
        if call["type"] in ("hello", "start"):
            script = self._files.get(f"{call.get('role', 'hello')}.jsonl", b"")
            self._script = iter(script.removesuffix(b"\n").split(b"\n") if script else ())
        line = next(self._script, b'{"call": %d}' % call["call"])
        self._unread += line.replace(f'"{_DUE}"'.encode(), b"%d" % call["call"]) + b"\n"


def read(files: Files) -> None:
    """A run may fail only by blaming the program, and must leave a folder that can be read."""
    program, out = Program(["scripted"], "."), Path("run")
    with (
        mock.patch.object(nodes, "Child", lambda given, **_: _Scripted(given, files)),
        mock.patch.object(nodes.Programs, "in_groups_of_their_own", contextlib.ExitStack),
    ):
        try:
            hello = msgspec.json.encode(_Scripted(program, files).greet())
        except ProgramError as error:
            raise InputError(str(error)) from None
        source = ProtocolSource("program:p", "p", program=program._replace(hello=hello))
        result = execute(_TOPOLOGY, source, Options("inline", 0, out, pace=Pace(stop_ms=25))).result
    try:
        read_result(out)
        for line, _ in RunLog(out).lines():
            describe(line)
    except InputError as error:
        raise AssertionError(f"the run's own folder is refused: {error}") from None
    if result.status == "failed":
        reason = str(result.reason)
        assert "the program `scripted`" in reason and "Traceback" not in reason, reason
        raise InputError(reason)

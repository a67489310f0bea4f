"""The steps.json that `verify` saves with a failure, as `replay` follows it.

It is a part of the target in folders.py.
"""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

import tomli_w
import typer

import nfp_emulate
from fuzz.inputs import Files
from nfp_emulate.launcher.cli.verify import retrace
from nfp_emulate.launcher.running.folder import STEPS, TOPOLOGY

_NETWORK = {
    "algorithm": "dm2s",
    "nfp": [{"id": "f", "links": 1}],
    "sc": [{"id": "s"}],
    "link": [{"nfp": "f", "sc": "s", "sinr_db": 9, "rate_mbps": 30}],
}


def seeds() -> Iterator[Files]:
    """Steps that end in a crash or a broken session, and a failure that `verify` itself saves."""
    hears = ["step", "s", [["take", "f", ""], ["take", "f", "beacon"]]]
    asked = ["step", "f", [["take", "s", "request"]]]
    for fault in (
        [["crash", "f", []], ["step", "s", [["notice", "f", ""]]]],
        [["crash", "s", []], ["restart", "s", []]],
        [["step", "f", [["give up", "s", ""]]]],
    ):
        saved = {"format": 1, "crashes": 1, "losses": 1, "steps": [hears, asked, *fault]}
        yield {STEPS: json.dumps(saved).encode()}
    assert not nfp_emulate.verify(_NETWORK, bare=True, losses=1, out="failure").ok
    yield {STEPS: Path("failure", STEPS).read_bytes(), "bare": b""}


def read(files: Files) -> None:
    """The topology is fixed, but for a file `bare`, which turns healing off."""
    topology = {**_NETWORK, "healing": {"enabled": "bare" not in files}}
    Path(TOPOLOGY).write_text(tomli_w.dumps(topology), encoding="utf-8")
    with contextlib.suppress(typer.Exit):  # any exit status is a result
        retrace(Path(), None, None)

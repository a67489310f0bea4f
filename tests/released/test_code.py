"""Protocols, programs and scripts that were written against a release still work as they did.

Never edit what is in code/: add a folder for each release. Each folder's `recorded.toml` has what
that release itself gave. This file uses only the first release's API, so that it can be run against
any release, as in `pytest -o pythonpath=path/to/the/release tests/released/test_code.py -k 1.0.0`.
"""

import os
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import nfp_emulate

CODE = Path(__file__).resolve().with_name("code")
RECORDED = [
    pytest.param(file.parent / "protocols", run, id=f"{file.parent.name}/{run['file']}")
    for file in sorted(CODE.glob("*/recorded.toml"))
    for run in tomllib.loads(file.read_text(encoding="utf-8"))["run"]
]
INTERPRETERS = {".py": [sys.executable, "-I", "-S"], ".sh": ["sh"]}


def scripts(suffix):
    paths = sorted(CODE.glob(f"*/scripts/*{suffix}"))
    return [pytest.param(path, id=f"{path.parts[-3]}/{path.name}") for path in paths]


def outcome(folder, run):
    path = folder / run["file"]
    code = {"algorithm": path}
    if path.stem == "program":
        # A program is named in the log by its command, so the interpreter gets a fixed name.
        interpreter, *flags = INTERPRETERS[path.suffix]
        Path("start").write_text(f'#!/bin/sh\nexec {shlex.join([interpreter, *flags])} "$@"\n')
        Path("start").chmod(0o755)
        code = {"program": shlex.join(["./start", str(path)])}
    engine = run.get("engine", "inline")
    result = nfp_emulate.run(CODE / run["topology"], engine=engine, optimum_seconds=0, **code)
    return {"ok": result.ok, "log_digest": result.log_digest}


@pytest.mark.parametrize(("folder", "run"), RECORDED)
def test_a_protocol_gives_the_log_and_the_verdict_that_it_gave(folder, run):
    assert outcome(folder, run) == {"ok": run["ok"], "log_digest": run["log_digest"]}


@pytest.mark.parametrize("path", scripts(".py"))
def test_a_script_passes_its_own_assertions(path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])  # a script may add to it
    runpy.run_path(str(path), run_name="__main__")


@pytest.mark.parametrize("path", scripts(".sh"))
def test_a_shell_script_passes(path):
    command = Path("bin/nfp-emulate").resolve()
    command.parent.mkdir()
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m nfp_emulate "$@"\n')
    command.chmod(0o755)
    places = {
        "PATH": f"{command.parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(Path(nfp_emulate.__file__).parents[1]),
    }
    done = subprocess.run(["sh", path], env=os.environ | places, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

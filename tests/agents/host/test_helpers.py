"""The modules beside a protocol's file are its own, and never stale."""

import json
import os
import py_compile
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.agents.host.helpers import Helpers
from support import cli, generated, write_protocol, write_topology

NOTING = """
    import importlib
    from nfp_emulate.protocol import Nfp, Sc
    {}

    class Drone(Nfp):
        def on_start(self):
            {}

    class Cell(Sc): ...
"""
WAYS = {
    "at the top": ("import helper", "self.note(value=helper.VALUE)"),
    "in a method": ("", "from helper import VALUE; self.note(value=VALUE)"),
    "by importlib": ("", "self.note(value=importlib.import_module('helper').VALUE)"),
    "by a name worked out": ("", "self.note(value=__import__('hel' + 'per').VALUE)"),
    "through a package": ("from kit.parts import VALUE", "self.note(value=VALUE)"),
    "through a bare folder": ("from loose.parts import VALUE", "self.note(value=VALUE)"),
}


def lay_out(folder, value, way="at the top"):
    """The files keep their size and their time, as after two quick edits."""
    files = {
        "helper.py": f"VALUE = {value}",
        "kit/__init__.py": "",
        "loose/parts.py": "from kit.parts import *",
    }
    files |= {"kit/parts.py": "from .deep import VALUE", "kit/deep.py": "from helper import VALUE"}
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
        os.utime(Path(folder, name), (0, 10**9))
    return write_protocol(NOTING.format(*WAYS[way]), f"{folder}/{folder}.py")


def noted(protocol, engine="inline"):
    result = nfp_emulate.run("topology.toml", algorithm=protocol, engine=engine, optimum_seconds=0)
    return result.nodes["f1"].notes["value"]


@pytest.fixture(autouse=True)
def _a_topology(_in_a_folder_of_its_own, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    write_topology(**generated(2, 2))


@pytest.mark.parametrize("engine", ["inline", "processes"])
@pytest.mark.parametrize("way", WAYS)
def test_each_protocol_has_its_own_and_sees_an_edit(way, engine):
    old, new, path = lay_out("old", 1, way), lay_out("new", 2, way), list(sys.path)
    assert [noted(old, engine), noted(new, engine)] == [1, 2]
    assert noted(lay_out("old", 3, way), engine) == 3
    assert sys.path == path
    assert not {"helper", "kit", "kit.parts", "loose"} & sys.modules.keys()


def test_the_callers_module_of_that_name_is_neither_used_nor_lost(monkeypatch):
    monkeypatch.syspath_prepend(lay_out("theirs", 7).parent)
    theirs = __import__("helper")
    try:
        assert [noted(lay_out("mine", 1), engine) for engine in ("inline", "processes")] == [1, 1]
        assert sys.modules["helper"] is theirs
    finally:
        del sys.modules["helper"]


def test_a_thread_of_the_protocols_sees_an_edit_too():
    in_a_thread = "self.note(value=Pool(1).submit(__import__, 'hel' + 'per').result().VALUE)"
    text = NOTING.format("from concurrent.futures import ThreadPoolExecutor as Pool", in_a_thread)
    for value in (1, 2):
        assert noted(write_protocol(text, lay_out("mine", value))) == value


def test_a_thread_that_the_caller_already_had_does_not_find_them():
    folder = lay_out("mine", 1).parent.resolve()
    with ThreadPoolExecutor(1) as older, ThreadPoolExecutor(1) as younger:
        older.submit(int).result()  # a pool starts its thread with its first task
        with Helpers(folder, ()).in_use():
            assert older.submit(find_spec, "helper").result() is None
            assert younger.submit(find_spec, "helper").result().origin == f"{folder}/helper.py"


def test_one_that_is_only_compiled_is_found():
    mine = lay_out("mine", 4)
    py_compile.compile("mine/helper.py", "mine/helper.pyc")
    Path("mine/helper.py").unlink()
    assert noted(mine) == 4
    assert "helper" not in sys.modules


def test_threads_do_not_mix_them_up():
    protocols = [lay_out(f"p{value}", value, "in a method") for value in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(noted, protocols * 10)) == [*range(4)] * 10


def test_a_file_does_not_hide_a_module_of_pythons_own_or_an_installed_one():
    mine = lay_out("mine", 1)
    for name in ("colorsys", "matching"):
        Path("mine", f"{name}.py").write_text("raise SystemExit")
    Path("mine/helper.py").write_text("import colorsys, matching\nVALUE = 1")
    assert noted(mine) == 1


def test_compare_keeps_them_apart_and_a_sweep_does_not_resume_past_an_edit():
    both = f"{lay_out('old', 1)},{lay_out('new', 2)}"
    results = json.loads(cli("compare", "topology.toml", "--algorithms", both, "--json").stdout)
    assert [result["nodes"]["f1"]["notes"]["value"] for result in results] == [1, 2]
    sweep = ("sweep", "topology.toml", "--algorithms", both, "--runs", 1, "--out", "out")
    cli(*sweep, "--optimum-seconds", 0)
    lay_out("new", 3)
    assert "a protocol's code differs" in cli(*sweep, "--optimum-seconds", 0, status=2).stderr

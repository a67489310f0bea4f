import importlib
import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import nfp_emulate
from nfp_emulate import protocol, testing
from support import ALGORITHMS, environment, generated, write_topology


def test_the_public_names():
    assert dir(nfp_emulate) == [
        "ChaosResult",
        "InputError",
        "Report",
        "Result",
        "RunError",
        "Topology",
        "VerifyResult",
        "__version__",
        "chaos",
        "compare",
        "load",
        "open_run",
        "plan",
        "run",
        "sweep",
        "verify",
    ]
    assert protocol.__all__ == [
        "CONTROLLER",
        "Controller",
        "Link",
        "Message",
        "Newest",
        "Nfp",
        "Sc",
    ]


def test_a_script_needs_no_main_guard():
    write_topology(**generated())
    Path("script.py").write_text(
        "import nfp_emulate\nprint('once')\nprint(nfp_emulate.run('topology.toml').ok)\n"
    )
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment())
    assert (done.stdout, done.stderr) == ("once\nTrue\n", "")


def test_load_then_run_with_changes_and_no_folder():
    topology = nfp_emulate.load(write_topology(**generated()), overrides={"generate.scs": 3})
    assert (topology.nfps[-1], topology.scs) == ("f4", ["s1", "s2", "s3"])
    changes = {"medium.loss": np.float64(0.2)}
    result = nfp_emulate.run(topology, algorithm="(DM)²S", seed=np.int64(4), overrides=changes)
    assert isinstance(result, nfp_emulate.Result)
    assert (result.algorithm, result.seed, len(result.association)) == ("dm2s", 4, 3)
    assert result.mishaps["lost"]
    assert 0 < result.share_of_optimum <= 1
    assert [path.name for path in Path().iterdir()] == ["topology.toml"]


def test_it_works_off_the_main_thread_and_side_by_side():
    path = write_topology(**generated())
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(nfp_emulate.run, [path, path])
    assert one.ok
    assert one.log_digest == other.log_digest


def test_bad_input_raises():
    with pytest.raises(nfp_emulate.InputError, match=r"missing\.toml"):
        nfp_emulate.load("missing.toml")
    with pytest.raises(nfp_emulate.InputError, match="engine"):
        nfp_emulate.run(write_topology(**generated()), engine="threads")


def test_every_public_name_has_a_docstring():
    modules = [importlib.import_module(f"nfp_emulate.agents.{name}") for name in ALGORITHMS]
    built_in = [v for m in modules for v in vars(m).values() if getattr(v, "heals", False)]
    named = [getattr(m, name) for m in (nfp_emulate, protocol, testing) for name in m.__all__]
    for thing in filter(callable, named + built_in):
        assert thing.__doc__, thing
        for name, member in inspect.getmembers(thing) if isinstance(thing, type) else ():
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                assert inspect.getdoc(member), (thing, name)

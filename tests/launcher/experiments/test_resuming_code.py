"""A sweep resumes only while all the code that it runs is the same, or says that it cannot tell."""

import importlib
import os
import sys
import threading
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.agents.host import snapshot
from nfp_emulate.launcher.experiments.sweep import fingerprints, plan
from nfp_emulate.launcher.workflows import sweep as workflow
from support import generated, install_protocols

IDLE = "from nfp_emulate.protocol import Nfp, Sc\nclass Drone(Nfp): ...\nclass Cell(Sc): ...\n"
PROGRAM = """#!/bin/sh
read -r line; echo '{"call":0,"version":1}'; exec cat >/dev/null
"""


@pytest.fixture(autouse=True)
def _without_runs(monkeypatch):
    """What is tested here is decided before the first run."""
    monkeypatch.setattr(workflow, "run_sweep", lambda *_: {})
    monkeypatch.setattr(workflow, "write_results", lambda *_: None)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in [name for name in sys.modules if name.startswith("lab_")]:
        del sys.modules[name]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    importlib.invalidate_caches()


def sweep(**options):
    nfp_emulate.sweep(generated(1, 1), **{"algorithms": [], "out": "out", **options})


def assert_resumes_until(edited, words="a protocol's code differs", **options):
    sweep(**options)
    write({"unrelated.py": "", "site/unrelated.py": ""})
    sweep(**options)
    write({edited: Path(edited).read_text() + "\n# edited\n"})
    with pytest.raises(nfp_emulate.InputError, match=words):
        sweep(**options)


@pytest.mark.parametrize(
    ("command", "edited"),
    [
        ("lab-node", "bin/lab-node"),
        ("env LEVEL=1 lab-node", "bin/lab-node"),
        ("lab-node -cp a.jar:b.jar Main", "b.jar"),
    ],
)
def test_a_program_is_compared_wherever_it_is_found(command, edited, monkeypatch):
    write({"bin/lab-node": PROGRAM, "a.jar": "", "b.jar": ""})
    monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)
    assert_resumes_until(edited, programs=[command])


def test_it_says_that_it_cannot_tell_what_a_program_loads_if_there_is_a_folder(capsys):
    write({"java": PROGRAM, "classes/Main.class": ""})
    sweep(programs=["./java -cp classes Main"])
    assert f"{Path('java').absolute()}. It cannot tell what else" in capsys.readouterr().err
    sweep(programs=["./java -cp classes Main"], out=None)
    assert "cannot tell" not in capsys.readouterr().err


@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.parametrize("edited", ["lab_kit/rules.py", "lab_maths.py", "lab_units.py"])
def test_an_installed_protocol_is_its_whole_package_and_what_that_imports(
    edited, installed, monkeypatch
):
    monkeypatch.setattr(fingerprints, "lies_with_libraries", lambda _: installed)
    install_protocols(monkeypatch, mine="lab_kit.nodes")
    write(
        {
            "site/lab_kit/__init__.py": "",
            "site/lab_kit/nodes.py": f"from . import rules\n{IDLE}",
            "site/lab_kit/rules.py": "def later():\n    import lab_maths",
            "site/lab_maths.py": "from lab_units import *",
            "site/lab_units.py": "",
        }
    )
    assert_resumes_until(f"site/{edited}", algorithms=["mine"])


def test_an_installed_protocol_is_read_however_large_and_other_libraries_are_not(
    monkeypatch, capsys
):
    monkeypatch.setattr(fingerprints, "lies_with_libraries", lambda _: True)
    monkeypatch.setattr(fingerprints, "_MOST_FILES_FOLLOWED", 0)
    install_protocols(monkeypatch, mine="lab_nodes")
    write({"site/lab_nodes.py": f"import lab_maths\n{IDLE}", "site/lab_maths.py": "import ctypes"})
    assert_resumes_until("site/lab_maths.py", algorithms=["mine"])
    assert "cannot tell" not in capsys.readouterr().err


def test_a_function_includes_what_it_imports_from_its_own_package(monkeypatch):
    monkeypatch.syspath_prepend(Path("site").resolve())
    loss = "def loss(a, b):\n    from .terms import DB\n    return a[:, 2] + DB"
    write({"site/lab_radio/__init__.py": loss, "site/lab_radio/terms.py": "DB = 1"})
    model = {"radio.model": importlib.import_module("lab_radio").loss}
    edited = "site/lab_radio/terms.py"
    assert_resumes_until(edited, "path loss", algorithms=["dm2s"], overrides=model)


def test_a_file_includes_a_module_that_it_finds_by_a_path_of_its_own(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    finds = f"import sys\nsys.path.append({str(Path('lib').resolve())!r})\nimport lab_far\n"
    write({"protocols/mine.py": finds + IDLE, "lib/lab_far.py": ""})
    assert_resumes_until("lib/lab_far.py", algorithms=["protocols/mine.py"])


def test_a_path_loss_function_is_compared_by_its_values():
    def sloped(slope):
        return {"radio.model": lambda nfps, scs: slope * nfps[:, 2]}

    for _ in range(2):
        sweep(algorithms=["dm2s"], overrides=sloped(0.2))
    with pytest.raises(nfp_emulate.InputError, match="the path loss function's code differs"):
        sweep(algorithms=["dm2s"], overrides=sloped(0.3))


@pytest.mark.parametrize("how", ["it imports as it runs", "it is installed", "it holds a lock"])
def test_a_path_loss_function_includes_the_modules_that_do_not_travel(how, monkeypatch):
    monkeypatch.syspath_prepend(Path("site").resolve())
    write({"site/lab_loss.py": "guard = 1\ndef loss(a, b): return guard and a[:, 2]"})
    module = importlib.import_module("lab_loss")

    def importing(nfps, scs):
        from lab_loss import loss

        return loss(nfps, scs)

    if how == "it is installed":
        monkeypatch.setattr(snapshot, "lies_with_libraries", lambda _: True)
    if how == "it holds a lock":
        module.guard = threading.Lock()
    model = {"radio.model": importing if how == "it imports as it runs" else module.loss}
    assert_resumes_until("site/lab_loss.py", "path loss", algorithms=["dm2s"], overrides=model)


@pytest.mark.parametrize(
    ("line", "means"),
    [
        ("def load(name): return __import__(name)", "__import__"),
        ("def load(): exec(open('more.py').read())", "exec"),
        ("import subprocess", "subprocess"),
        ("def load(): return __import__('json')", None),
    ],
)
def test_it_says_so_if_a_helper_runs_code_that_it_does_not_name(line, means, capsys):
    write({"mine.py": f"import lab_helper\n{IDLE}", "lab_helper.py": line})
    sweep(algorithms=["mine.py"])
    said = capsys.readouterr().err
    assert f"mine.py uses {means}, so a sweep cannot tell" in said if means else said == ""


def test_it_says_so_of_a_function_too(capsys):
    def loss(nfps, scs):
        return importlib.import_module("num" + "py").zeros(len(nfps))

    sweep(algorithms=["dm2s"], overrides={"radio.model": loss})
    assert "loss uses import_module, so a sweep cannot tell" in capsys.readouterr().err


def test_the_emulators_own_code_counts(monkeypatch):
    sweep(algorithms=["dm2s"])
    monkeypatch.setattr(plan, "source_digest", lambda: "as after an edit of a built-in protocol")
    with pytest.raises(nfp_emulate.InputError, match="nfp-emulate's own code differs"):
        sweep(algorithms=["dm2s"])

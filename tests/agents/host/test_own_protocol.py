"""Users' protocols: how they are found, and what their mistakes look like."""

import json
import re
from pathlib import Path

import pytest

import nfp_emulate
from fleets import outpost
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from support import (
    cli,
    generated,
    install_protocols,
    read_result,
    run_inline,
    write_protocol,
    write_topology,
)

LIKE_SMBDA = """
    from pathlib import Path
    from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

    Path("it-ran").touch()
    print("loading")

    class Chatty(SmbdaSc):
        def on_start(self):
            print("starting")
"""


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_a_file_runs_and_what_it_prints_stays_out_of_the_json(engine):
    path = write_topology(**generated())
    done = cli("run", path, "--algorithm", write_protocol(LIKE_SMBDA), "--engine", engine, "--json")
    assert json.loads(done.stdout)["association"] == run_inline(generated()).association
    assert done.stderr.count("starting") == 12


def test_a_topology_or_a_run_folder_alone_never_runs_a_file():
    mine = write_protocol(LIKE_SMBDA)
    cli("run", write_topology(**generated()), "--algorithm", mine, "--out", "out")
    Path("it-ran").unlink()
    write_protocol(LIKE_SMBDA, "out/mine.py")
    named = write_topology("named.toml", **generated(), algorithm=str(mine))
    for command in (
        ["run", named],
        ["chaos", named],
        ["replay", "out"],
        ["run", "out/topology.toml"],
    ):
        assert "never runs" in cli(*command, status=2).stderr
    with pytest.raises(nfp_emulate.InputError, match="never runs"):
        nfp_emulate.run(named)
    for command in (
        ["validate", named],
        ["log", "out"],
        ["explain", "out", "s1"],
        ["report", "out"],
    ):
        cli(*command)
    assert not Path("it-ran").exists()
    cli("replay", "out", "--algorithm", mine)


def test_an_entry_point_gives_a_protocol_a_name(monkeypatch):
    site = install_protocols(monkeypatch, clever="their_protocol")
    write_protocol(LIKE_SMBDA, site / "their_protocol.py")
    env = {"PYTHONPATH": f"{site}:{Path(nfp_emulate.__file__).parent.parent}"}
    cli("run", write_topology(**generated(), algorithm="clever"), "--out", "out", env=env)
    assert read_result("out")["algorithm"] == "clever"
    typo = cli("run", "topology.toml", "--algorithm", "clevr", env=env, status=2)
    assert 'did you mean "clever"' in typo.stderr


def test_an_installed_protocol_keeps_a_name_that_a_built_in_one_took_later(monkeypatch, capsys):
    site = install_protocols(monkeypatch, random="their_random", smbda="their_random")
    write_protocol(LIKE_SMBDA, site / "their_random.py")
    quick = {"engine": "inline", "optimum_seconds": 0}
    theirs = nfp_emulate.run(generated(1, 1), algorithm="random", **quick)
    assert "report" in theirs.messages
    assert re.search('installed protocol their_random.*"built-in:random"', theirs.remarks[0])
    assert theirs.remarks[0] in capsys.readouterr().err
    nfp_emulate.run(generated(1, 1), algorithm="built-in:random", out="out", **quick)
    assert "report" not in nfp_emulate.run("out/topology.toml", **quick).messages
    every = {source.name: source.location for source in choose_protocols("all")}
    assert every["built-in:random"] == "nfp_emulate.agents.random_choice"
    assert every["smbda"] == "nfp_emulate.agents.smbda"


def test_an_installed_protocol_may_be_called_all(monkeypatch):
    install_protocols(monkeypatch, all="their_all")
    (source,) = choose_protocols("all")
    assert (source.location, len(source.remarks)) == ("their_all", 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def broken(:", r'mine\.py", line 1(.|\n)*SyntaxError'),
        ("import nothing_of_the_kind", r'mine\.py", line 1(.|\n)*ModuleNotFoundError'),
        ("", "one subclass of nfp_emulate.protocol.Nfp, and this has none"),
        ("from nfp_emulate.protocol import *\nclass A(Nfp): ...\nclass B(Nfp): ...", "has A, B"),
        (
            "from nfp_emulate.protocol import *\nclass A(Nfp): heals = True\nclass B(Sc): ...",
            "heals",
        ),
        (
            "from nfp_emulate.protocol import *\nclass A(Nfp): ends_as = 1\nclass B(Sc): ...",
            "ends_as",
        ),
    ],
)
def test_a_file_that_is_no_protocol_is_refused(text, words):
    with pytest.raises(nfp_emulate.InputError, match=words):
        run_inline(generated(), algorithm=write_protocol(text))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ('self.broadcast("x", table={1: 2})', "keys in a body must be text"),
        ('self.broadcast("x", ids={"a"})', "cannot hold a set"),
        ('self.broadcast("x", rate=float("nan"))', "cannot hold nan"),
        ('self.broadcast("x", text="x" * 2**23)', "over the limit"),
        ('self.broadcast("keepalive")', "kind is printable text other than"),
        ('self.send(None, "x")', "goes to a node's id"),
        ('self.set_timer("t", -1)', "0 ms or more"),
        ('self.associated["s1"] = 5', "maps ids to Links"),
        ("raise SystemExit", "SystemExit"),
    ],
)
def test_a_misuse_of_the_interface_names_the_node_and_the_time(code, words):
    mine = write_protocol(f"""
        from nfp_emulate.protocol import Nfp, Sc

        class Wrong(Nfp):
            def on_start(self):
                self.set_timer("t", 7.5)
            def on_timer(self, name):
                {code}

        class Idle(Sc): ...
    """)
    with pytest.raises(nfp_emulate.RunError, match=f"f1 raised at 7.5 ms:(.|\n)*{words}"):
        run_inline(generated(), algorithm=mine)


def test_a_traceback_leaves_out_the_layers_under_the_protocol():
    mine = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc

        class Wrong(Nfp):
            def on_start(self):
                1 / 0

        class Idle(Sc): ...
    """)
    with_every_layer = outpost(
        mobility={"model": "cover"}, gateway=[{"id": "g", "x_m": 0, "y_m": 0}]
    )
    with pytest.raises(nfp_emulate.RunError, match="ZeroDivisionError") as raised:
        run_inline(with_every_layer, algorithm=mine)
    assert re.findall(r'File ".*, in (\w+)', str(raised.value)) == ["on_start"]


def test_timers_can_be_replaced_and_cancelled():
    mine = write_protocol("""
        from nfp_emulate.protocol import Nfp, Sc

        class Timed(Nfp):
            def on_start(self):
                for name, delay_ms in (("moved", 1), ("cancelled", 2), ("late", 9e3), ("moved", 3)):
                    self.set_timer(name, delay_ms)
                self.cancel_timer("cancelled")
            def on_timer(self, name):
                self.note(**{name: self.now_ms})

        class Idle(Sc): ...
    """)
    assert run_inline(generated(), algorithm=mine).nodes["f1"].notes == {"moved": 3, "late": 9e3}

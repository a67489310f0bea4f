"""Misspelt names, and checks that a protocol inherits."""

import re

import pytest

import nfp_emulate
from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.running.advice import is_built_in
from nfp_emulate.launcher.running.execute import load_checked
from nfp_emulate.launcher.running.spelling import strays
from support import NEAR_AND_FAR, cli, run_inline, write_protocol


def run(body, more=""):
    text = "from nfp_emulate.protocol import *\nclass Cell(Sc): ...\nclass Drone(Nfp):\n"
    text += "".join(f"    {line}\n" for line in body.splitlines()) + more
    return run_inline(NEAR_AND_FAR, algorithm=write_protocol(text))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("def on_messsage(self, m): ...", 'calls Drone.on_messsage; did you mean "on_message"'),
        ("def on_messsage(self, m): getattr(self, 'on_' + m.kind)", '"on_message"'),
        ("def onTimer(self, name): ...", '"on_timer"'),
        ("def deicde(self): ...", '"decide"'),
        ("heal = True", 'reads Drone.heal; did you mean "heals"'),
        ("end_as = 'smbda'", '"ends_as"'),
    ],
)
def test_a_misspelt_name_gets_a_loud_remark_and_the_run_goes_on(body, words, capsys):
    result = run(body)
    (remark,) = result.remarks
    assert result.ok
    assert re.match(f"POSSIBLE MISSPELLING: nothing .*{words}", remark)
    assert capsys.readouterr().err == f"note: {remark}\n"


def test_a_sweep_and_chaos_warn_of_a_misspelt_name_too(capsys):
    run("heal = True")
    capsys.readouterr()
    nfp_emulate.sweep(NEAR_AND_FAR, algorithms=["mine.py"], runs=1, jobs=1, optimum_seconds=0)
    assert capsys.readouterr().err.count("POSSIBLE MISSPELLING") == 1
    nfp_emulate.chaos(NEAR_AND_FAR, algorithm="mine.py", runs=1, jobs=1)
    assert capsys.readouterr().err.count("POSSIBLE MISSPELLING") == 1


@pytest.mark.parametrize(
    ("body", "checked", "remarked"),
    [
        ("maximal = True", True, False),
        ("maximal = True\ndef decide(self): self.maximal", False, True),
        ("maximal, keeps_up = True, False\ndef decide(self): self.maximal", True, False),
        ("def maximal(self): ...", False, False),
    ],
)
def test_maximal_asks_for_the_check_unless_it_is_the_protocols_own(body, checked, remarked):
    result = run(body)
    assert ("maximal" in result.checks) == checked
    assert any("reads its own `maximal`" in remark for remark in result.remarks) == remarked


@pytest.mark.parametrize(("value", "keeps_up"), [("True", True), ("lambda self: 0", False)])
def test_a_method_named_keeps_up_does_not_opt_in(value, keeps_up):
    mine = write_protocol(f"""
        from nfp_emulate.protocol import Nfp, Sc
        class Both:
            heals, keeps_up = True, {value}
            def on_start(self): self.note(keeping_up=self.keeping_up)
        class Drone(Both, Nfp): ...
        class Cell(Both, Sc): ...
    """)
    result = run_inline({**NEAR_AND_FAR, "mobility": {"keep_up": True}}, algorithm=mine)
    assert result.nodes["a"].notes == {"keeping_up": keeps_up}


def test_a_built_in_nfp_keeps_its_heard_though_a_subclass_asks_whether_there_is_one():
    class Asking(SmbdaNfp):
        def on_start(self):
            super().on_start()
            self.note(has=hasattr(self, "heard"))

    result = run_inline(NEAR_AND_FAR, algorithm=[Asking, SmbdaSc])
    assert (result.served, result.nodes["near"].notes) == (1, {"has": True})


def test_the_commands_warn_before_a_sweep_or_chaos_too():
    run("heal = True", "import subprocess")
    mine = ("topology.toml", "--runs", 1, "--jobs", 1)
    said = cli("sweep", *mine, "--algorithms", "mine.py", "--optimum-seconds", 0).stderr
    assert "POSSIBLE MISSPELLING" in said
    assert "a sweep cannot tell" in said
    assert "POSSIBLE MISSPELLING" in cli("chaos", *mine, "--algorithm", "mine.py").stderr


@pytest.mark.parametrize(("nfp", "sc"), [(SmbdaNfp, SmbdaSc), (Dm2sNfp, Dm2sSc)])
def test_a_subclass_of_a_built_in_nfp_may_have_a_heard_of_its_own(nfp, sc):
    class Listing(nfp):
        heard = ("a",)

    assert run_inline(NEAR_AND_FAR, algorithm=[Listing, sc]).served == 1


def test_each_nfp_may_fill_a_heard_of_its_own():
    result = run("def on_start(self): self.heard[self.id] = 1; self.note(ids=[*self.heard])")
    assert [result.nodes[nfp].notes["ids"] for nfp in ("near", "far")] == [["near"], ["far"]]


@pytest.mark.parametrize(
    ("body", "more"),
    [
        ("def on_timers(self): ...\ndef decide(self): self.on_timers()", ""),
        ("def on_list(self): ...\ndef on_message(self, m): getattr(self, f'on_{m.kind}')()", ""),
        ("def on_list(self): ...\nby_kind = {'list': on_list}", ""),
        ("def on_list(self): ...\ndef decide(self): go(self)", "def go(node): node.on_list()"),
        ("def on_list(self): ...\ndef decide(self): START", "START = 'on_'"),
        ("health = 3\ndef decide(self): self.health", ""),
    ],
)
def test_a_name_that_the_protocol_uses_is_its_own_affair(body, more):
    assert run(body, more).remarks == []


@pytest.mark.parametrize("name", ["on_receive", "on_request"])
def test_another_handler_that_nothing_calls_is_remarked_on(name):
    (remark,) = run(f"def {name}(self, what): ...").remarks
    assert remark.startswith(f"nothing calls Drone.{name}; its handlers are on_capacity, ")


def test_no_built_in_protocol_has_a_stray_name():
    for protocol in map(load_checked, choose_protocols("all")):
        assert is_built_in(protocol)
        assert list(strays(*protocol.classes.values())) == []


class Choosy(SmbdaNfp):
    def candidates(self):
        return []


class Claiming(Choosy):
    ends_as = "smbda"


class Mute(SmbdaSc):
    def decide(self):
        pass


@pytest.mark.parametrize(
    ("classes", "inherited"),
    [([Choosy, SmbdaSc], True), ([SmbdaNfp, Mute], True), ([Claiming, SmbdaSc], False)],
)
def test_a_violation_says_if_its_check_was_inherited(classes, inherited):
    result = run_inline(NEAR_AND_FAR, algorithm=classes)
    assert {violation.check for violation in result.violations} == {"stable", "fresh-run"}
    for violation in result.violations:
        assert ("ends_as = 'smbda', inherited from SmbdaNfp" in violation.text) == inherited
    assert any("set ends_as = None" in remark for remark in result.remarks) == inherited


PILOT = """def on_timer(self, name):
    if self.heard:
        self.fly_to(0, 0)
"""


@pytest.mark.parametrize(
    ("body", "more", "advice"),
    [
        (PILOT, "", "Set keeps_up = True on both"),
        (PILOT, "Cell.keeps_up = Drone.keeps_up = True", "Set mobility.keep_up = true"),
        (PILOT + "def on_start(self): self.heard = {}", "", None),
        (PILOT.replace("self.heard", "name"), "", None),
    ],
)
def test_a_pilot_that_can_hear_nobody_is_told_why(body, more, advice):
    said = [text for text in run(body, more).remarks if "may never move" in text]
    assert [advice in text for text in said] == [True] * bool(advice)

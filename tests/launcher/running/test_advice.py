"""Misspelt names, and checks that a protocol inherits."""

import pytest

import nfp_emulate
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.running.advice import is_built_in
from nfp_emulate.launcher.running.execute import load_checked
from nfp_emulate.launcher.running.spelling import strays
from support import NEAR_AND_FAR, run_inline, write_protocol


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
def test_a_misspelt_name_is_refused(body, words):
    with pytest.raises(nfp_emulate.InputError, match=rf"mine\.py: nothing .*{words}"):
        run(body)


@pytest.mark.parametrize(
    ("body", "more"),
    [
        ("def on_timers(self): ...\ndef decide(self): self.on_timers()", ""),
        ("def on_list(self): ...\ndef on_message(self, m): getattr(self, f'on_{m.kind}')()", ""),
        ("def on_list(self): ...\nby_kind = {'list': on_list}", ""),
        ("def on_list(self): ...\ndef decide(self): go(self)", "def go(node): node.on_list()"),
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

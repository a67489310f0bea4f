"""A search's limits on time and memory."""

from ordering_bugs import network
from tiny_protocols import protocol, verify

import nfp_emulate
from nfp_emulate.launcher.verifying.short_cuts import Audit
from nfp_emulate.launcher.verifying.stops import TooLarge
from support import cli, generated, write_topology


def test_a_search_claims_no_depth_that_it_had_no_time_to_audit(monkeypatch):
    audits = iter([None])

    def make(audit):
        if next(audits, "too late"):
            raise TooLarge("its time ran out")

    monkeypatch.setattr(Audit, "make", make)
    found = verify()
    assert (found.ok, found.depth, found.stopped_by) == (False, 0, "its time ran out")


def test_the_limits_hold_while_it_sets_up_and_in_a_handler_that_never_returns():
    """Either would go on for far longer than a test may."""
    large = nfp_emulate.verify(generated(60, 100, 4000), crashes=6, seconds=0.2)
    assert "0.2 seconds ran out" in large.stopped_by
    arguments = ["verify", write_topology(**network(1, "f1 s1")), "--algorithm"]
    spinning = cli(*arguments, protocol("", "while True: pass"), "--seconds", 0.3, status=2)
    assert "seconds ran out" in spinning.stdout
    growing = protocol("self.all = []\nwhile True: self.all.append([0] * 100)")
    assert "memory ran out" in cli(*arguments, growing, "--memory-mb", 50, status=2).stdout

import pytest

import nfp_emulate
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.broker.clock.repeats import Repeats
from support import generated

FAULTS = [
    {"kind": "pause", "node": "s1", "at_ms": 750, "until_ms": 1500},
    {"kind": "pause", "node": "f2", "at_ms": 850, "until_ms": 4000},
    {"kind": "drift", "node": "s2", "at_ms": 950, "drift_ppm": -150_000},
    {"kind": "crash", "node": "s3", "at_ms": 1050, "until_ms": 1250},
    {"kind": "partition", "nodes": ["f1"], "one_way": True, "at_ms": 1500, "until_ms": 4200},
    {"kind": "move", "node": "f3", "x_m": 700, "y_m": 0, "at_ms": 3050},
]


@pytest.mark.parametrize("medium", [{}, {"loss": 0.3, "jitter_ms": 150}, {"access": "csma"}])
def test_repeats_that_wait_wake_fewer_agents_and_change_no_log(monkeypatch, medium):
    tables, answer = {**generated(), "medium": medium, "fault": FAULTS}, Runtime.answer

    def digest_and_wakes():
        wakes = []
        monkeypatch.setattr(Runtime, "answer", lambda *given: wakes.append(1) or answer(*given))
        return nfp_emulate.run(tables, engine="inline", optimum_seconds=0).log_digest, len(wakes)

    digest, wakes = digest_and_wakes()
    monkeypatch.setattr(Repeats, "hold", lambda *_: False)
    plain_digest, plain_wakes = digest_and_wakes()
    assert digest == plain_digest
    assert wakes < 0.8 * plain_wakes

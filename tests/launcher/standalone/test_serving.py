"""The loop around a node, with a clock and a socket that follow a script."""

from types import SimpleNamespace

import pytest

from nfp_emulate.launcher.standalone import serving


def test_a_step_gets_all_that_came_before_its_time_and_knows_how_long_that_can_have_waited(
    monkeypatch,
):
    clock, steps = SimpleNamespace(now=0), []
    # What each read of the socket finds, and for how long the process is stopped just after it.
    reads = iter([([b"old"], 0), ([b"a"], 0), ([b"b"], 0), ([b"c"], 9_000_000), ([b"d"], 0)])

    def receive(_):
        found, stopped_for = next(reads)
        clock.now += stopped_for
        return found

    def wait(*_, **__):
        clock.now += 100_000

    def step(now, received, waited_since, run):
        steps.append((now, received, waited_since))
        return SimpleNamespace(datagrams=[])

    monkeypatch.setattr(serving, "clock", lambda: clock.now)
    node, air = (
        SimpleNamespace(step=step, due=0, calm=True),
        SimpleNamespace(receive=receive, wait=wait),
    )
    with pytest.raises(StopIteration):
        serving._live(node, air, SimpleNamespace(record=lambda *_: None), None)
    assert steps == [(0, [b"a"], 0), (100_000, [b"b"], 0), (9_200_000, [b"c", b"d"], 100_000)]

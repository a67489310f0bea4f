"""Whatever is done by hand, and whenever, the saved topology gives the same log."""

import json
import random
import signal
import tomllib
from pathlib import Path

import pytest

from nfp_emulate.broker.clock import loop
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli.watch import topology_to_watch
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.by_hand import by_hand
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.views.watch import desk as desk_module
from nfp_emulate.launcher.views.watch.desk import Desk
from support import ALGORITHMS, cli, generated, read_log, write_protocol, write_topology

NODES = ["f1", "f2", "f3", "s1", "s2", "s3"]
WORLDS = {
    "still": {},
    "lossy": {"medium": {"loss": 0.1, "jitter_ms": 2}, "healing": {"detector": "probing"}},
    "csma": {"medium": {"access": "csma"}, "radio": {"shadowing_db": 4}},
    "flying": {"mobility": {"model": "random-waypoint", "speed_m_s": 30}},
    "faulty": {"fault": [{"at_ms": 90, "kind": "crash", "node": "f1", "until_ms": 900}]},
}


def any_request(chance):
    def place():
        return [chance.uniform(0, 1500), chance.uniform(0, 1500)]

    what = chance.choice(["kill", "restart", "pause", "resume"])
    return chance.choice(
        [
            *[{"do": "node", "node": chance.choice(NODES), "what": what}] * 4,
            {"do": "cut", "nodes": chance.sample(NODES, 2)},
            {"do": "fly", "node": chance.choice(NODES), "to": place(), "speed_m_s": 500},
            {"do": "jam", "at": place(), "power_w": 2},
            {"do": "lift", "fault": chance.randrange(12)},
            {"do": "loss", "loss": chance.choice([0, 0.3])},
            {"do": "speed", "speed": chance.choice([0, 0.01, 10, 10, 10])},
            {"do": "step"},
        ]
    )


def acted_on(tables, algorithm, between):
    """`between` is called with the desk each time the run has shown something, until it is true."""
    topology = topology_to_watch(write_topology(**tables), {})
    desk, over = Desk(topology, algorithm), []

    def show(progress):
        desk.show(progress)
        if not over and between(desk):
            over.append(signal.raise_signal(signal.SIGINT))

    how = Options("inline", 0, Path("out"), pace=Pace(10.0), on_progress=show)
    how = by_hand(how, desk.actions)
    return execute(topology, find_protocol(algorithm), how).result


@pytest.fixture(autouse=True)
def _at_any_rate(monkeypatch):
    monkeypatch.setattr(desk_module, "_ACTIONS_A_SECOND", 10_000)


@pytest.mark.parametrize(("seed", "world"), list(enumerate(WORLDS)))
def test_random_actions_replay(seed, world):
    chance, rounds = random.Random(seed), iter(range(40, -1, -1))

    def between(desk):
        for _ in range(chance.choice([1, 1, 4])):
            try:
                desk.act(json.dumps(any_request(chance)).encode())
            except InputError:
                continue
        return not next(rounds)

    result = acted_on({**generated(3, 6), **WORLDS[world]}, ALGORITHMS[seed % 4], between)
    assert result.status == "interrupted"
    assert len(tomllib.loads(Path("out/topology.toml").read_text())["fault"]) > 5
    cli("replay", "out", "--engine", "inline")


def test_two_kills_that_come_together_make_one_crash():
    asked = []

    def between(desk):
        if not asked:
            asked.extend(desk.act(b'{"do": "node", "node": "f1", "what": "kill"}') for _ in "12")
            desk.act(b'{"do": "cut", "nodes": ["s1"]}')
        return b"partition of" in desk.state(None)

    acted_on(generated(2, 3), "smbda", between)
    saved = tomllib.loads(Path("out/topology.toml").read_text())
    assert [fault["kind"] for fault in saved["fault"]] == ["crash", "partition"]


def test_what_is_kept_for_the_page_does_not_grow(monkeypatch):
    monkeypatch.setattr(loop, "_BY_HAND_SHOW_EVERY_S", 0.005)
    monkeypatch.setattr(
        "nfp_emulate.launcher.views.watch.desk.CHART_SPAN", 200_000
    )  # 20 s at that speed
    sizes, due = [], [0]

    def between(desk):
        state = json.loads(text := desk.state(0))
        if state["speed"] != 100:
            desk.act(b'{"do": "speed", "speed": 100}')
        elif state["now"] >= due[0]:
            due[0] = state["now"] + 1_000_000
            lifts = [{"do": "lift", "fault": number} for number, _ in state["inForce"]]
            desk.act(json.dumps([*lifts, {"do": "cut", "nodes": ["f1"]}][0]).encode())
            sizes.append(len(text))
        return len(sizes) == 180

    acted_on({**generated(2, 4), "healing": {"detector": "probing"}}, "smbda", between)
    assert max(sizes[150:]) < 1.3 * max(sizes[60:90])


def test_a_watched_run_outlasts_its_duration_and_is_saved_with_its_planned_flights():
    """The drone f1 first steers long after the duration, and f2 is dragged as it flies its plan."""
    code = """
        from nfp_emulate.protocol import Nfp, Sc
        class Cell(Sc): pass
        class Drone(Nfp):
            def on_start(self): self.set_timer("go", 100_000)
            def on_timer(self, name):
                if self.id == "f1": self.fly_to(0, 0)
    """
    planned = {"node": "f2", "waypoints": [[0, 0, 300], [900, 900, 300]], "speed_m_s": 10}
    drags = [{"do": "fly", "node": "f2", "to": [5, 5], "speed_m_s": 50}]
    requests = [{"do": "speed", "speed": 100}, *drags]

    def between(desk):
        while requests:
            desk.act(json.dumps(requests.pop()).encode())
        return json.loads(desk.state(0))["now"] > 110_000_000

    run = {"duration_ms": 50, "window_ms": 20}
    protocol = str(write_protocol(code))
    result = acted_on({**generated(2, 2), "flight": [planned], "run": run}, protocol, between)
    saved = tomllib.loads(Path("out/topology.toml").read_text())
    assert result.status == "interrupted"
    assert [line["node"] for line in read_log("out", "goal")] == ["f1"]
    assert [flight["speed_m_s"] for flight in saved["flight"]] == [10, 50]
    assert "window_ms" not in saved["run"]
    cli("replay", "out", "--engine", "inline", "--algorithm", protocol)


def test_a_watched_run_is_shown_as_settled_without_waiting_for_its_duration():
    shown = []

    def between(desk):
        shown.append(json.loads(desk.state(0)))
        return shown[-1]["settled"] or shown[-1]["now"] > 20_000_000

    acted_on({**generated(2, 2), "run": {"duration_ms": 60_000}}, "smbda", between)
    assert shown[-1]["settled"]

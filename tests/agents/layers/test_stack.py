"""A node as a stack of layers: its order, what passes through it, and saving and restoring it."""

import copy
from pathlib import Path

import pytest

from nfp_emulate.agents.host import runtime as runtime_module
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.agents.layers.layer import Layer
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.link import Capacity
from nfp_emulate.wire import Frame, Input, Output, encode_frame, pack
from support import NEAR_AND_FAR, generated, run_inline


def started(node, algorithm="hbca", **tables):
    protocol = load_protocol(find_protocol(algorithm))
    topology = check_tables(Path("t"), {**generated(1, 1), **tables}, {})
    scenario = build_scenario(topology, protocol)
    spec = next(spec for spec in scenario.deployment.nodes if spec.id == node)
    config = scenario.briefing.start_config(spec, 0)
    if node in scenario.pilots:
        config["pilot"] = scenario.pilots[node]
    runtime = Runtime(protocol)
    runtime.run(0, 1, [[0, Input.POSITION, [0, 0, 9]], [0, Input.START, config]])
    return runtime


@pytest.mark.parametrize(
    ("node", "model", "names"),
    [
        ("f1", "none", "Books NfpAssociation"),
        ("f1", "cover", "Pilot NfpFilter Books NfpHandover NfpAssociation"),
        ("s1", "cover", "SiteTeller Books ScHandover ScAssociation"),
        ("controller", "cover", "Books Association"),
    ],
)
def test_a_node_has_only_the_layers_that_it_needs(node, model, names):
    layers = started(node, mobility={"model": model}).layers
    assert [type(layer).__name__ for layer in layers] == names.split()


def test_a_new_layer_needs_no_change_to_the_runtime(monkeypatch):
    class Grounding(Layer):
        """After a second, it tells the protocol that the drone has no links."""

        due = 1_000_000

        def __init__(self, host, above):
            self.host, self.above = host, above

        def step(self):
            if self.host.now >= self.due:
                self.due = Layer.due
                self.above.set_capacity(Capacity(0, 100))
            return self.above.step()

    def stack_for(host, protocol, config, usual=runtime_module.stack_for):
        layers = usual(host, protocol, config)
        return [Grounding(host, layers[0]), *layers] if config["id"] == "near" else layers

    monkeypatch.setattr(runtime_module, "stack_for", stack_for)
    result = run_inline({**NEAR_AND_FAR, "healing": {"lease_periods": 2}})
    assert (result.association, result.associated_ms > 1000) == ({"a": "far"}, True)


def test_a_restored_node_does_again_what_it_did():
    bare = {"healing": {"enabled": False}, "mobility": {"keep_up": True}}
    runtime = started("f1", "price", price={"serve_first": True}, **bare)
    parts = (runtime, *runtime.layers, runtime.association.node)

    def copied(saved):
        return copy.deepcopy(saved, {id(part): part for part in parts})

    def hears(tick, sc, kind, **body):
        frame = encode_frame(Frame(kind, tick, pack(body), None))
        return [tick, Input.FRAME, frame, sc, pack([20.0, 60.0, None])]

    def goes_on():
        runtime.take_outputs()
        runtime.run(20, 10**6, [])
        runtime.run(10**6, 2 * 10**6, [hears(10**6, "b", "price")])
        kinds = [(tick, kind, to) for tick, kind, to, *_ in runtime.take_outputs()]
        return [each for each in kinds if each[1] == Output.SEND], copied(runtime.save()).measured

    runtime.run(10, 20, [hears(10, "a", "price")])
    saved = copied(runtime.save())
    first = goes_on()
    assert any(tick < 10**6 for tick, *_ in first[0])  # so a timer was running
    assert goes_on() != first
    runtime.restore(saved)
    assert goes_on() == first

"""The network at any moment, worked out with no run."""

import pytest

from nfp_emulate.broker.scenario import network_at
from nfp_emulate.launcher.checking.instance import eligible_instance
from nfp_emulate.launcher.experiments.chaos.search import Search
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.running.execute import Options, execute
from support import NEAR_AND_FAR, varied_network, write_topology


@pytest.mark.parametrize("seed", range(30))
def test_it_is_the_network_that_a_run_ends_on(seed):
    source = find_protocol("dm2s")
    topology = load_topology(write_topology(**varied_network(seed)), {"healing.enabled": False})
    case = Search(topology, source, ()).case(seed)
    run = execute(case, source, Options("inline", 0, keep_log=False))
    assert eligible_instance(network_at(build_scenario(case))) == run.instance


def test_a_fault_counts_from_its_own_tick_and_asking_changes_nothing():
    faults = [
        {"at_ms": 1, "kind": "crash", "node": "near", "until_ms": 3},
        {"at_ms": 2, "kind": "partition", "nodes": ["far"]},
        {"at_ms": 4, "kind": "degrade", "node": "near", "links": 7},
    ]
    scenario = build_scenario(load_topology(write_topology(**NEAR_AND_FAR, fault=faults)))
    heard = [[link.nfp for link in network_at(scenario, t).links] for t in (3000, 2000, 1000, 999)]
    assert heard == [["near"], [], ["far"], ["near", "far"]]
    assert [network_at(scenario, t).capacities["near"].links for t in (4000, 3999)] == [7, 1]

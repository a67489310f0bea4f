"""What must hold on any network. The constraints are checked here afresh, from the log's radio."""

import random

import pytest
from matching.games import HospitalResident

from support import ALGORITHMS, PAPERS_ALGORITHMS, measured, read_log, run_inline, varied_network


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(12))
def test_the_constraints_hold(seed, algorithm):
    result = run_inline(varied_network(seed), algorithm=algorithm, out="out", optimum_seconds=30)
    assert result.ok
    nodes = {line["node"]: line for line in read_log("out", "node")}
    total = 0
    for line in read_log("out", "radio"):
        nfp = nodes[line["nfp"]]
        links = [line["links"][sc] for sc, on in result.association.items() if on == nfp["node"]]
        assert len(links) <= nfp["links"]
        assert sum(need for _, _, need in links) <= nfp["bandwidth_mhz"] + 1e-9
        assert all(sinr_db >= -5 for sinr_db, _, _ in links)
        total += sum(rate for _, rate, _ in links)
    assert result.sum_rate_mbps == pytest.approx(total)
    assert result.sum_rate_mbps <= result.optimum.bound_mbps


@pytest.mark.parametrize("seed", range(25))
def test_smbda_is_the_hospital_optimal_matching_where_bandwidth_does_not_bind(seed):
    chance = random.Random(seed)
    nfps = {f"f{i}": (chance.randint(1, 4), 10_000) for i in range(chance.randint(2, 6))}
    links = [
        (nfp, f"s{j}", 10, chance.choice((30, 60, 90)), chance.choice((10, 20)))
        for j in range(chance.randint(4, 20))
        for nfp in chance.sample(sorted(nfps), chance.randint(1, len(nfps)))
    ]
    sc_preferences, nfp_preferences = {}, {}
    for nfp, sc, *_ in sorted(links, key=lambda link: (-link[3], link[4], link[0], link[1])):
        sc_preferences.setdefault(sc, []).append(nfp)
        nfp_preferences.setdefault(nfp, []).append(sc)
    places = {nfp: nfps[nfp][0] for nfp in nfp_preferences}
    game = HospitalResident.create_from_dictionaries(sc_preferences, nfp_preferences, places)
    stable = game.solve(optimal="hospital")
    expected = {sc.name: nfp.name for nfp, scs in stable.items() for sc in scs}
    association = run_inline(measured(nfps, links)).association
    assert {sc: nfp for sc, nfp in association.items() if nfp} == expected


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(20, 28))
def test_jitter_changes_no_answer(seed, algorithm, bare):
    calm = run_inline(varied_network(seed), algorithm=algorithm, bare=True)
    jittery = {**varied_network(seed), "medium": {"jitter_ms": 20}}
    result = run_inline(jittery, algorithm=algorithm, bare=bare)
    assert result.ok
    assert result.association == calm.association


@pytest.mark.parametrize("algorithm", PAPERS_ALGORITHMS)
@pytest.mark.parametrize("seed", range(40, 46))
def test_steady_noise_changes_no_answer(seed, algorithm):
    calm = run_inline(varied_network(seed), algorithm=algorithm, bare=True)
    noise = {"loss": 0.3, "duplicate": 0.1, "corrupt": 0.05, "jitter_ms": 20, "drift_ppm": 500}
    result = run_inline({**varied_network(seed), "medium": noise}, algorithm=algorithm)
    assert result.ok
    assert result.association == calm.association


@pytest.mark.parametrize("algorithm", PAPERS_ALGORITHMS)
@pytest.mark.parametrize("seed", range(60, 66))
def test_after_a_crash_it_ends_as_a_real_fresh_run_without_that_node(seed, algorithm):
    tables = varied_network(seed)
    tables["generate"]["nfps"] = 4  # a generated node does not depend on how many others there are
    fresh = run_inline(tables, algorithm=algorithm)
    tables["generate"]["nfps"] = 5
    tables["fault"] = [{"at_ms": 137, "kind": "crash", "node": "f5"}]
    result = run_inline(tables, algorithm=algorithm)
    assert result.ok
    assert (result.association, result.sum_rate_mbps) == (fresh.association, fresh.sum_rate_mbps)

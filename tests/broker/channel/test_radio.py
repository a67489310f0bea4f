"""TR 36.777, shadowing, beams, channels, jammers and a user's own model."""

import itertools
import math
import statistics
from pathlib import Path

import numpy as np
import pytest

import nfp_emulate
from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.path_loss import Propagation
from nfp_emulate.broker.channel.radio import RadioSettings
from nfp_emulate.broker.channel.tr36777 import aerial_states
from nfp_emulate.broker.scenario import network_at
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from support import generated, read_log, run_inline


def state(model, h, s=1.0, d=1.0):
    return aerial_states(model, 2.6, *(np.array([float(value)]) for value in (h, s, d)))


@pytest.mark.parametrize(
    ("model", "sight", "loss", "sigma"),
    [
        ("rma-av", (25, 800, 0.904100), (50, 1000, 103.2668, 106.7276), (50, 3.337041, 6)),
        ("uma-av", (50, 500, 0.888749), (100, 520, 96.0515, 110.1533), (100, 2.398190, 6)),
        ("umi-av", (100, 300, 0.771170), (100, 200, 88.0964, 105.1283), (300, 2, 8)),
    ],
)
def test_the_reference_values_of_tr_36_777(model, sight, loss, sigma):
    assert round(state(model, *sight[:2]).line_of_sight[0], 6) == sight[2]
    assert [round(each[0], 4) for each in state(model, loss[0], d=loss[1])[1:3]] == list(loss[2:])
    *_, in_sight, out_of_sight = state(model, sigma[0])
    assert (round(in_sight[0], 6), out_of_sight) == sigma[1:]


def test_high_or_near_drones_are_always_in_sight():
    cases = (
        ("rma-av", 41, 9000),
        ("uma-av", 101, 3000),
        ("umi-av", 100, 150),
        ("umi-av", 300, 900),
    )
    assert [state(*case).line_of_sight[0] == 1 for case in cases] == [True, True, True, False]


def losses(sources, targets, seed=1, **radio):
    places = (np.array(each, dtype=float) for each in (sources, targets))
    return Propagation(RadioSettings(**radio), Chance(seed)).loss_db(*places)


def test_the_mean_weighs_the_two_losses_and_a_draw_takes_one_as_often_as_it_should():
    ring = [(300 * math.cos(n), 300 * math.sin(n), 100) for n in range(3000)]
    chance, seen, hidden, *_ = (
        np.ravel(v)[0] for v in state("umi-av", 100, 300, math.hypot(300, 100))
    )
    radio = {"model": "umi-av", "carrier_ghz": 2.6, "shadowing_m": 0.1}
    assert losses(ring, [(0, 0, 0)], **radio) == pytest.approx(
        chance * seen + (1 - chance) * hidden
    )
    drawn = losses(ring, [(0, 0, 0)], los="drawn", **radio)[0]
    assert np.isclose(drawn, seen).mean() == pytest.approx(chance, abs=0.025)
    assert np.isclose(drawn, hidden).mean() == pytest.approx(1 - np.isclose(drawn, seen).mean())
    shadowed = losses(ring, [(0, 0, 0)], los="drawn", shadowing_db="model", **radio)[0] - drawn
    spreads = [shadowed[np.isclose(drawn, loss)].std() for loss in (seen, hidden)]
    assert spreads == pytest.approx([2, 8], rel=0.08)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("step", [(1, 0, 0), (0.6, 0.8, 0), (0, 0, 1)])
def test_shadowing_has_its_spread_and_correlation_at_either_end(seed, step):
    chance = np.random.default_rng(seed)
    drones, cells = (chance.uniform(0, 50_000, (120, 3)) for _ in range(2))

    def shadow(sources, targets):
        return (losses(sources, targets, seed, shadowing_db=6) - losses(sources, targets)).ravel()

    here = shadow(drones, cells)
    assert (here.mean(), here.std()) == pytest.approx((0, 6), abs=0.2)
    assert (np.abs(here) > 12).mean() == pytest.approx(0.0455, abs=0.008)
    for way_m in (5, 25, 75):
        by = way_m * np.array(step)
        for there in (shadow(drones + by, cells), shadow(drones, cells + by)):
            assert np.corrcoef(here, there)[0, 1] == pytest.approx(math.exp(-way_m / 25), abs=0.08)


def test_a_drone_that_returns_finds_the_same_radio():
    there_and_back = {"node": "f1", "track": [[0, 0, 0], [200, 90, 0], [400, 0, 0]]}
    radio = {"los": "drawn", "shadowing_db": 6, "interference": "none"}
    run_inline({**generated(1, 6, 500), "radio": radio, "flight": [there_and_back]}, out="out")
    steps = [line["links"] for line in read_log("out", "radio")]
    assert steps == steps[::-1]
    assert steps[0] != steps[1] != steps[2]


def sinrs(tables):
    scenario = build_scenario(check_tables(Path("t.toml"), tables, {}))
    return {
        link[:2]: link.sinr_db for link in network_at(scenario).links
    }, scenario.deployment.nodes


@pytest.mark.parametrize("interference", ["full", "none"])
@pytest.mark.parametrize("beams", [(None, None), (30, None), (None, 100), (60, 120)])
def test_beams_channels_powers_and_a_jammer_give_what_plain_formulas_do(beams, interference):
    radio = {"model": "free-space", "channels": 2, "interference": interference}
    radio |= {key: w for key, w in zip(("sc_beam_deg", "nfp_beam_deg"), beams, strict=True) if w}
    own = {"id": "own", "x_m": 500, "y_m": 500, "tx_power_w": 0.5, "channel": 2}
    jam = {"kind": "jam", "at_ms": 0, "x_m": 900, "y_m": 100, "height_m": 40, "power_w": 2}
    got, nodes = sinrs({**generated(6, 20, 2000), "nfp": [own], "radio": radio, "fault": [jam]})

    def beam(width, a, b):
        off = math.degrees(math.acos(min(1, np.dot(a, b) / math.hypot(*a) / math.hypot(*b))))
        return 30_000 / width**2 * 10 ** (-min(12 * (off / width) ** 2, 30) / 10) if width else 1

    def received(watts, at, sc, aim, own_beam):
        way = np.subtract(at, sc.position)
        spreading = (299_792_458 / (4 * math.pi * 2e9 * math.hypot(*way))) ** 2
        return watts * spreading * beam(beams[0], way, aim) * beam(own_beam, way, (0, 0, 1))

    nfps, expected = nodes[:7], {}
    for nfp, sc in itertools.product(nfps, nodes[7:]):
        aim = np.subtract(nfp.position, sc.position)
        sharing = [o for o in nfps if o.channel == nfp.channel and interference == "full"]
        each = {
            o.id: received(o.tx_power_w or 5, o.position, sc, aim, beams[1])
            for o in [nfp, *sharing]
        }
        wanted = each.pop(nfp.id)
        rest = sum(each.values()) + received(2, (900, 100, 40), sc, aim, None) + 1e-12
        if (sinr_db := 10 * math.log10(wanted / rest)) >= -10:
            expected[nfp.id, sc.id] = sinr_db
    assert got == pytest.approx(expected, abs=1e-5)
    assert (nfps[0].channel, len(got) > 15) == (2, True)


def test_neighbours_get_different_channels():
    _, nodes = sinrs({**generated(30, 1, 4000), "radio": {"channels": 3}})
    nfps = nodes[:30]
    nearest = [min(set(nfps) - {a}, key=lambda b: math.dist(a.position, b.position)) for a in nfps]
    assert sum(a.channel == b.channel for a, b in zip(nfps, nearest, strict=True)) == 0


@pytest.mark.parametrize(
    ("radio", "choices"), [({}, 1.3), ({"channels": 3}, 3.5), ({"sc_beam_deg": 30}, 6.7)]
)
def test_how_many_drones_a_cell_can_choose_from_on_the_papers_network(radio, choices):
    networks = (sinrs({**generated(30, 100, 4000), "radio": radio, "seed": n})[0] for n in range(5))
    found = statistics.fmean(sum(db >= -5 for db in each.values()) / 100 for each in networks)
    assert found == pytest.approx(choices, rel=0.12)


def test_a_model_outside_its_range_says_so():
    tables = {**generated(3, 9, 9000, height_m=400), "radio": {"model": "UMa-AV"}}
    remarks = " ".join(check_tables(Path("t.toml"), tables, {}).remarks)
    assert "up to 300 m. For f1, f2, f3" in remarks
    assert "up to 4 km" in remarks
    assert (
        check_tables(Path("t.toml"), {**generated(), "radio": {"model": "uma-av"}}, {}).remarks
        == ()
    )


def test_a_function_of_ones_own_is_the_truth_in_both_engines_and_in_sweeps():
    def free_space(nfps, scs):
        return 20 * np.log10(4 * np.pi * 2e9 / 299_792_458 * np.linalg.norm(nfps - scs, axis=1))

    tables = {**generated(2, 4, 900), "medium": {"access": "csma"}, "healing": {"lease_periods": 5}}
    built_in = run_inline({**tables, "radio": {"model": "free-space"}})
    topology = nfp_emulate.load({**tables, "radio": {"model": free_space}})
    assert nfp_emulate.run(topology, out="out", optimum_seconds=0).log_digest == built_in.log_digest
    (row,) = nfp_emulate.sweep(topology, algorithms=["smbda"], runs=1, jobs=1, optimum_seconds=0)
    assert row["sum_rate_mbps"] == built_in.sum_rate_mbps
    assert built_in.log_digest != run_inline(tables).log_digest
    with pytest.raises(nfp_emulate.InputError, match="give it from Python"):
        nfp_emulate.load("out/topology.toml")
    assert nfp_emulate.load("out/topology.toml", overrides={"radio.model": free_space}).nfps


@pytest.mark.parametrize(
    ("radio", "said"),
    [
        ({"model": lambda a, b: math.log(a)}, "raised TypeError.* two n-by-3 arrays"),
        ({"model": lambda a, b: 80}, "one loss for each"),
        ({"model": lambda a, b: a[:, 0] * np.nan}, "gave nan from"),
        ({"shadowing_db": "model"}, "shadowing_db: .* no standard deviation"),
        ({"shadowing_db": "some"}, "shadowing_db: must be"),
        ({"model": "free-space", "los": "drawn"}, "los: .* no probability of a line of sight"),
    ],
)
def test_a_radio_that_cannot_work_is_named(radio, said):
    with pytest.raises(nfp_emulate.InputError, match=said):
        nfp_emulate.run({**generated(), "radio": radio}, engine="inline")


@pytest.mark.parametrize(("given", "mhz"), [({}, 20), ({"sc_bandwidth_mhz": 5}, 5)])
def test_with_shannon_rates_each_rate_follows_from_the_sinr(given, mhz):
    own = [{"id": "own", "x_m": 100, "y_m": 100, "rate_mbps": 7}]
    result = run_inline({**generated(2, 4, 600, rates="shannon", **given), "sc": own}, out="out")
    links = [item for line in read_log("out", "radio") for item in line["links"].items()]
    for sc, (sinr_db, rate_mbps, bandwidth_mhz) in links:
        assert rate_mbps == pytest.approx(bandwidth_mhz * math.log2(1 + 10 ** (sinr_db / 10)))
        assert rate_mbps == 7 if sc == "own" else bandwidth_mhz == mhz
    assert (len(links) > 5, result.remarks) == (True, [])

"""The paper's figures, on networks far smaller than the paper's."""

import itertools
import random
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.checking.instance import Instance
from nfp_emulate.launcher.cli import sweep as commands
from nfp_emulate.launcher.experiments.figures.plans import EXPERIMENTS, plan_experiment
from nfp_emulate.launcher.experiments.figures.running import served_at_optimum
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.views.charts import save_figure
from nfp_emulate.launcher.views.sweeps import drawing
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM
from nfp_emulate.link import Capacity, Link
from support import ALGORITHMS, generated, run_inline
from sweeping import command_here, read_csv, work_here

FIGURES = [*map(str, range(17, 24)), "messages", "loss", "recovery", "access", "radio", "detectors"]


@pytest.mark.parametrize("quick", [True, False])
def test_the_networks_are_the_papers(quick):
    def networks(name):
        sources = choose_protocols(None)
        sweep = plan_experiment(name, {}, sources, quick=quick, runs=1, optimum_seconds=1)
        documents = [topology.document for topology in sweep.topologies.values()]
        return {(d.generate.nfps, d.generate.scs, d.radio.interference) for d in documents}

    for name, nfps in (("17", 30), ("19-21", 50), ("22-23", 30)):
        assert {network[0] for network in networks(name)} == {nfps}
    for name, scs in (("18", 100), ("20", 200)):
        assert {network[1:] for network in networks(name)} == {(scs, "full"), (scs, "none")}
    assert {scs / nfps for nfps, scs, _ in networks("messages")} == {4}


def test_figures_are_drawn_resumed_and_reproduced(monkeypatch):
    for name, experiment in EXPERIMENTS.items():
        generate = experiment.tables["generate"] | {"nfps": 3, "scs": 5, "area_m": 1200}
        xs = {"medium.loss": "0,0.3", "healing.keepalive_ms": "100,200"}.get(
            experiment.x_key, "2,3"
        )
        small = experiment._replace(tables=experiment.tables | {"generate": generate}, quick_xs=xs)
        monkeypatch.setitem(EXPERIMENTS, name, small)
    done, drawn = work_here(monkeypatch), {}
    saved = []

    def save_some(figure, path):
        """Every figure is built. Rendering is slow, so only those with unusual axes are saved."""
        saved.append(path.name)
        if path.name in ("figure-access.png", "figure-detectors.png"):
            save_figure(figure, path)

    monkeypatch.setattr(drawing, "save_figure", save_some)
    monkeypatch.setattr(commands, "draw_pages", lambda pages, _: [*map(drawing.draw, pages)])
    command = ["figures", "--quick", "--runs", "2", "--algorithms", "dm2s,smbda", "--out", "out"]
    assert "bare runs broke" in command_here(*command)
    assert sorted(saved) == sorted(f"figure-{n}.{end}" for n in FIGURES for end in ("png", "pdf"))
    assert Path("out/figure-access.png").stat().st_size > 5000
    row = read_csv("out/rows/recovery/runs.csv")[-1]
    again = nfp_emulate.run(
        "out/rows/recovery/topology.toml", seed=2, overrides={"medium.loss": 0.3}, engine="inline"
    )
    assert float(row["recovery_ms"]) == again.faults[0].recovery_ms > 0

    monkeypatch.setattr(
        commands,
        "draw_pages",
        lambda pages, _: drawn.update({p.stem.name: p.panels for p in pages}),
    )
    done["runs"].clear()
    done["optima"].clear()
    command_here(*command)
    assert done == {"runs": [], "optima": []}
    for number in range(17, 24):
        panels = drawn[f"figure-{number}"]
        assert len(panels) == (2 if number < 22 else 1)
        assert all(list(panel.curves) == ["dm2s", "smbda", OPTIMUM] for panel in panels)
    with pytest.raises(InputError, match="seed was 1"):
        command_here(*command, "--seed", "5")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("interference", ["full", "none"])
def test_bare_changes_nothing_on_a_perfect_medium(algorithm, interference):
    for seed in (1, 2):
        tables = generated(5, 20) | {"seed": seed, "radio": {"interference": interference}}
        bare, healing = (run_inline(tables, algorithm=algorithm, bare=b) for b in (True, False))
        assert (bare.association, bare.messages) == (healing.association, healing.messages)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimums_count_of_scs_matches_brute_force(seed):
    chance = random.Random(seed)
    capacities = {nfp: Capacity(chance.randint(1, 3), 50) for nfp in "fg"}
    choices = [
        [Link(nfp, sc, 0, chance.choice((30, 60)), chance.choice((20, 25, 45))) for nfp in "fg"]
        for sc in "abcde"
    ]
    best = (0, 0)
    for picks in itertools.product(*([None, *links] for links in choices)):
        chosen = [link for link in picks if link]
        needs = {nfp: [link.bandwidth_mhz for link in chosen if link.nfp == nfp] for nfp in "fg"}
        if all(capacities[nfp].holds(needs[nfp]) for nfp in "fg"):
            best = max(best, (sum(link.rate_mbps for link in chosen), len(chosen)))
    answer = served_at_optimum(Instance([*itertools.chain(*choices)], capacities), 30)
    assert (answer.sum_rate_mbps, answer.served, answer.proven) == (*best, True)

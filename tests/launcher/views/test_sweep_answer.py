"""Who a sweep says is best, and what it gives for a paper. Most rows are made up."""

import math
import re
from pathlib import Path

import pytest
from matplotlib.image import imread
from msgspec.structs import replace
from rich.console import Console

from nfp_emulate import InputError
from nfp_emulate.launcher.experiments.sweep.estimates import Estimate
from nfp_emulate.launcher.experiments.sweep.rows import Row
from nfp_emulate.launcher.views.labels import parse_labels
from nfp_emulate.launcher.views.sweeps import drawing
from nfp_emulate.launcher.views.sweeps.index import index_page, is_someone_elses
from nfp_emulate.launcher.views.sweeps.latex import results_tex
from nfp_emulate.launcher.views.sweeps.plots import pages_of
from nfp_emulate.launcher.views.sweeps.ranking import ranking_table, settings_table, the_answer
from nfp_emulate.launcher.views.sweeps.study import PLAIN, Style, estimate_in_words, study_of
from nfp_emulate.launcher.views.sweeps.table import summary_tables
from support import cli, generated, write_topology
from sweeping import planned

ROW = Row(status="quiescent", ok=True, served=1, messages=5, demand_met=0.5, fairness=0.5)


def study(leads, *vary, style=PLAIN, more=lambda _: {}):
    """`leads` has, for each algorithm, what it adds on each seed to a rate that varies far more."""
    sweep = planned(*vary, algorithms=",".join(leads), runs=3)

    def row(case):
        own = leads[case.algorithm]
        lead = (own[case.point[0]] if isinstance(own, dict) else own)[case.seed - 1]
        mbps = None if lead is None else 1000 * case.seed + lead
        return replace(ROW, sum_rate_mbps=mbps, **more(case))

    return study_of(sweep, {case: row(case) for case in sweep.cases()}, style)


def test_it_names_the_winner_and_each_lead_over_the_next():
    found = study({"dm2s": (0, 0, 0), "hbca": (110, 111, 112), "smbda": (100, 100, 100)})
    assert the_answer(found) == [
        "HBCA is best.",
        "HBCA's sum rate is 2,111 Mbps (0 to 4,598).",
        "Its lead over the next, SMBDA, is +11.0 ± 2.5 Mbps, or 0.52%, and it is ahead on 3 of 3 "
        "seeds.",
    ]
    assert [[row[0], *row[2:]] for row in ranking_table(found)[1]] == [
        ["HBCA", "+11.0 ± 2.5", "yes"],
        ["SMBDA", "+100 ± 0", "yes"],
        ["(DM)²S", "", ""],
    ]


@pytest.mark.parametrize(
    ("smbda", "dm2s", "verdict"),
    [
        ((1, 2, 9), (-50, -50, -50), "These 3 seeds cannot tell which of HBCA and SMBDA is best."),
        ((9, 9, 9), (50, -50, 0), "These 3 seeds cannot tell which of HBCA and (DM)²S is best."),
        ((10, 10, 10), (0, 0, 0), "SMBDA and HBCA tie on every seed."),
        ((None, None, 0), (0, 0, 0), "One seed cannot tell which algorithm is best."),
        ((None, None, 0), (0, 0, None), "There is no ranking, as no seed has a figure from every"),
    ],
)
def test_it_names_no_winner_that_the_seeds_do_not_show(smbda, dm2s, verdict):
    leads = {"dm2s": dm2s, "smbda": smbda, "hbca": (10, 10, 10)}
    assert the_answer(study(leads))[0].startswith(verdict)


def test_an_algorithm_gains_nothing_by_failing_on_the_poorest_seed():
    said = the_answer(study({"dm2s": (None, 0, 0), "smbda": (9, 9, 9)}))
    assert (said[0], said[-1][:22]) == ("SMBDA is best.", "This leaves out 1 seed")


def test_it_says_where_the_order_changes_and_if_the_winner_broke_a_check():
    leads = {"dm2s": (0, 0, 0), "smbda": {3: (90, 90, 90), 4: (-9, -9, -9)}}
    found = study(leads, "generate.scs=3,4", more=lambda case: {"ok": case.seed > 1})
    assert the_answer(found)[-2:] == [
        "But another is clearly ahead of it at 1 of the 2 settings.",
        "However, 2 runs of SMBDA did not end well.",
    ]
    assert ranking_table(found)[1][0][2] == "+40.5 ± 0.0"
    assert [row[1] for row in settings_table(found)[1]] == ["SMBDA", "(DM)²S"]


@pytest.mark.parametrize(
    ("mean", "ci95", "how", "words"),
    [
        (0.9176, 0.2007, {"is_share": True}, "92% (72 to 100)"),
        (0.9176, 0.0123, {"is_share": True}, "91.8 ± 1.2%"),
        (0.9996, 0.04, {"is_share": True}, "99.96% (95.96 to 100.00)"),
        (28.6, 8.4, {"most": 30}, "29 (20 to 30)"),
        (0.3, 0.48, {}, "0.3 (0.0 to 0.8)"),
        (-0.3, 0.48, {"least": -math.inf}, "-0.30 ± 0.48"),
    ],
)
def test_an_interval_stays_within_what_is_possible(mean, ci95, how, words):
    assert estimate_in_words(Estimate(mean, ci95, 3), **how) == words


def test_an_error_bar_stops_at_the_number_of_cells_of_its_own_setting(monkeypatch):
    figures = []
    monkeypatch.setattr(drawing, "save_figure", lambda figure, _: figures.append(figure))
    found = study({"smbda": (0, 0, 0)}, "generate.scs=3,4", more=lambda case: {"served": case.seed})
    drawing.draw(pages_of(found, "served", Path())[0])
    assert [bar[1, 1] for bar in figures[0].axes[0].collections[0].get_segments()] == [3, 4]


@pytest.mark.parametrize("paper", [False, True])
def test_only_a_plot_for_a_paper_has_no_caption(monkeypatch, paper):
    figures = []
    monkeypatch.setattr(drawing, "save_figure", lambda figure, _: figures.append(figure))
    found = study({"smbda": (0, 0, 0)}, style=Style(paper=paper))
    drawing.draw(pages_of(found, "served", Path())[0])
    assert ("Means over seeds" in figures[0].legends[0].get_title().get_text()) != paper


def test_only_a_sweep_s_own_table_may_be_replaced():
    path = Path("results.tex")
    path.write_text(results_tex(study({"smbda": (0, 0, 0)})))
    assert not is_someone_elses(path)
    path.write_text("My results")
    assert is_someone_elses(path)


def test_the_terminal_s_tables_are_split_to_fit_and_lose_no_column():
    found = study({"dm2s": (0, 0, 0), "smbda": (9, 8, 7)}, "medium.loss=0,0.1")
    (whole,), parts = summary_tables(found), summary_tables(found, 70)
    terminal = Console(width=1000)
    assert max(terminal.measure(table).maximum for table in parts) <= 70
    split = [column.header for table in parts for column in table.columns[2:]]
    assert split == [column.header for column in whole.columns[2:]]


def test_the_index_fits_a_phone(browser):
    found = study({"dm2s": (0, 0, 0), "max-sinr": (9, 8, 7)}, "medium.loss=0,0.1")
    pages = {"sum-rate": pages_of(found, "sum-rate", Path())}
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.set_content(index_page(found, pages, [], []))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.inner_text("body").split("\n\n")[1] == "Max-SINR is best."
    page.close()


def test_users_text_stays_text_in_the_table_for_a_paper():
    style = Style({"smbda": r"[a_b] 5% \input{x}"})
    text = results_tex(study({"dm2s": (0, 0, 0), "smbda": (-9, -8, -7)}, style=style))
    assert r"{[}a\_b{]} 5\% \textbackslash{}input\{x\} & 1,992" in text
    assert r"& $-$8.0 $\pm$ 2.5 & 50.00 $\pm$ 0.00\% \\" in text


@pytest.mark.parametrize(
    ("argument", "complaint"),
    [
        ("smbda", "write NAME=TEXT"),
        ("hbca=x", "is not being run"),
        ("dm2s=SMBDA", "both be called"),
    ],
)
def test_a_bad_label_is_refused(argument, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_labels([argument], ["dm2s", "smbda"])


def test_the_commands_take_labels_and_a_paper_gets_its_files():
    topology = write_topology(**generated(2, 4))
    shared = [topology, "--algorithms=dm2s,smbda", "--label=smbda=Ours, k=2", "--engine=inline"]
    assert "Ours, k=2" in cli("compare", *shared, "--chart=c.svg").stdout
    assert "Ours, k=2" in Path("c.svg").read_text()
    done = cli(
        "sweep", *shared, "--runs=2", "--plots", "served", "--paper", "--out=out", "--jobs=1"
    )
    index = Path("out/index.html").read_text()
    for text in (done.stdout, index, Path("out/results.tex").read_text()):
        assert "Ours, k=2" in text
    assert re.search("<code>nfp-emulate sweep .* --paper", index)
    assert "The network has 2 NFPs and 4 SCs." in index
    assert imread("out/served.png").shape[1] == 3.5 * 200

"""The sweep's machinery, with the workers' tasks done in this process."""

import math
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.checking.instance import Optimum
from nfp_emulate.launcher.experiments.sweep import plan, running
from nfp_emulate.launcher.experiments.sweep.estimates import estimate, group_rows, write_summary
from nfp_emulate.launcher.experiments.sweep.plan import parse_varied
from nfp_emulate.launcher.experiments.workers import WorkerDied, Workers
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments
from nfp_emulate.launcher.views.sweeps.pages import OPTIMUM
from nfp_emulate.launcher.views.sweeps.plots import pages_of
from nfp_emulate.launcher.views.sweeps.study import study_of
from nfp_emulate.launcher.views.sweeps.table import summary_tables, sweep_progress
from nfp_emulate.launcher.views.terminal import console
from support import generated, write_topology
from sweeping import planned, read_csv, work_here

OUT = Path("out")
RUNS = OUT / "runs.csv"
CRASH = {"fault": [{"at_ms": 300, "kind": "crash", "node": "f1"}]}
IDLE = """
from nfp_emulate.protocol import Nfp, Sc
class Hub(Nfp): pass
class Cell(Sc): pass
"""


@pytest.fixture(autouse=True)
def done(monkeypatch):
    return work_here(monkeypatch)


def first_panel(study, name):
    return pages_of(study, name, OUT)[0].panels[0]


def carry_out(sweep, *, force=False, solver=None):
    with running.holding_sweep_folder(sweep, OUT, "", force=force):
        return running.run_sweep(sweep, OUT, Workers(), sweep_progress, solver)


@pytest.mark.parametrize(
    ("listed", "values"),
    [
        ("0, 0.1,-5", [0, 0.1, -5]),
        ("[1,2],[2, 5],3", [[1, 2], [2, 5], 3]),
        ("full,none", ["full", "none"]),
        ("\"a,]b\",'c,d',true", ["a,]b", "c,d", True]),
        ("{a=1,b=[2,3]},x=y", [{"a": 1, "b": [2, 3]}, "x=y"]),
    ],
)
def test_values_are_split_at_the_outer_commas(listed, values):
    assert [v.value for v in parse_varied([f"protocol.x={listed}"], {})["protocol.x"]] == values


@pytest.mark.parametrize(
    ("vary", "complaint"),
    [
        (["medium.loss"], "write SECTION.KEY=V1,V2"),
        (["medium.loss=0,,1"], "write SECTION.KEY=V1,V2"),
        (["name=a\nb"], "write SECTION.KEY=V1,V2"),
        (["medium.loss=0,0.0"], "0.0 is listed twice"),
        (["medium.loss=0", "medium.Loss=1"], "given twice"),
        (["seed=1,2"], "use --seed and --runs"),
        (["algorithm=smbda"], "use --algorithms"),
        (["medium.corrupt=0,1"], "fixes it too"),
        (["medium.loss=0,2"], r"t.toml: --vary medium.loss: .*\(at medium.loss=2\)"),
        (["medium.los=0"], 'did you mean "loss"'),
        (["generate.links=[1,2"], "--vary generate.links"),
        (["generate.nfps=1,0", "generate.scs=3,4"], "no NFP.*generate.nfps=0, generate.scs=3"),
    ],
)
def test_bad_values_are_refused_in_planning(vary, complaint):
    with pytest.raises(InputError, match=complaint):
        planned(*vary, fixed={"medium.corrupt": 0})


def test_limits_are_refused_in_planning():
    with pytest.raises(InputError, match="over the limit"):
        planned(runs=10**12)
    with pytest.raises(InputError, match="highest seed"):
        planned(fixed={"seed": 2**63 - 1})


def test_run_reproduces_every_row_from_its_cells():
    tables = generated(3, 0) | CRASH  # whole only with the varied key
    tables["healing"] = {"lease_periods": 8}
    vary = ("generate.scs=5", "generate.links=[1,2],3", "radio.sinr_min_db=-5,-2.5")
    carry_out(planned(*vary, tables=tables, fixed={"seed": 7, "medium.loss": 0.1}))
    rows = read_csv(RUNS)
    assert [(row["seed"], row["algorithm"]) for row in rows] == 4 * [
        (seed, algorithm) for seed in "78" for algorithm in ("dm2s", "smbda")
    ]
    assert {row["radio.sinr_min_db"] for row in rows} == {"-5", "-2.5"}
    for row in rows:
        cells = [f"{key}={row[key]}" for key in row if "." in key]
        result = nfp_emulate.run(
            write_topology(**tables),
            algorithm=row["algorithm"],
            seed=int(row["seed"]),
            overrides=parse_assignments([*cells, "medium.loss=0.1"]),
            engine="inline",
        )
        assert float(row["sum_rate_mbps"]) == result.sum_rate_mbps
        assert float(row["optimum_mbps"]) == result.optimum.sum_rate_mbps
        assert float(row["recovery_ms"]) == result.faults[0].recovery_ms
        assert int(row["messages"]) == sum(result.messages.values())


def test_each_network_is_solved_once(done):
    sweep = planned("medium.loss=0,0.1", "generate.scs=8,12")
    carry_out(sweep)
    carry_out(sweep)
    assert (len(done["runs"]), len(done["optima"])) == (16, 4)
    assert {row["optimum_proven"] for row in read_csv(RUNS)} == {"true"}


def test_a_file_cut_off_anywhere_resumes_to_the_same_bytes(done):
    small = {"tables": generated(2, 4, 800), "fixed": {"healing.enabled": False}}
    sweep = planned("generate.links=[1,2],[2,5]", **small)
    carry_out(sweep)
    whole = RUNS.read_bytes()
    ends = [place + 1 for place, byte in enumerate(whole) if byte == ord("\n")]
    about_the_ends = [end + step for end in (ends[0], ends[-2]) for step in (-1, 0, 1)]
    within_quotes = whole.rindex(b'"') - 2
    for length in [0, 53, *about_the_ends, within_quotes, len(whole) - 100, len(whole) - 1]:
        RUNS.write_bytes(whole[:length])
        done["runs"].clear()
        carry_out(sweep)
        assert RUNS.read_bytes() == whole
        assert len(done["runs"]) == sweep.size - max(0, whole[:length].count(b"\n") - 1)
    assert len(done["optima"]) == 4


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"runs": 3}, "runs was 2, and is now 3"),
        ({"fixed": {"seed": 2}}, "seed was 1"),
        ({"fixed": {"medium.loss": 0.1}}, "topology or a --set differs"),
        ({"tables": generated(scs=13)}, "topology or a --set differs"),
        ({"algorithms": "smbda"}, "algorithms was"),
        ({"seconds": 1.0}, "optimum_seconds was"),
    ],
)
def test_a_different_sweep_is_refused_and_nothing_is_lost(change, complaint):
    carry_out(planned())
    before = {file: file.read_bytes() for file in OUT.iterdir()}
    with pytest.raises(InputError, match=complaint):
        carry_out(planned(**change))
    assert {file: file.read_bytes() for file in OUT.iterdir()} == before


def test_other_code_is_refused(monkeypatch):
    Path("mine.py").write_text(IDLE)
    carry_out(planned(algorithms="mine.py"))
    Path("mine.py").write_text(IDLE + "# edited\n")
    with pytest.raises(InputError, match="a protocol's code differs"):
        carry_out(planned(algorithms="mine.py"))
    monkeypatch.setattr(plan, "__version__", "99")
    with pytest.raises(InputError, match="version was"):
        carry_out(planned(algorithms="mine.py"))


def test_force_starts_again_and_spares_other_files():
    OUT.mkdir()
    (OUT / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        carry_out(planned())
    assert [file.name for file in OUT.iterdir()] == ["notes.txt"]
    carry_out(planned(), force=True)
    carry_out(planned(runs=1), force=True)
    assert len(read_csv(RUNS)) == 2
    assert (OUT / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda lines: [*lines, lines[1]], "line 6: it repeats"),
        (lambda lines: [*lines, lines[1].replace("dm2s", "hbca")], "line 6: it is not one of"),
        (lambda lines: [lines[0], "dm2s,1,what\n", *lines[2:]], "line 2: it is damaged"),
        (lambda lines: lines[1:], "line 1: these are not"),
    ],
)
def test_damaged_rows_are_named(damage, complaint):
    carry_out(planned())
    RUNS.write_text("".join(damage(RUNS.read_text().splitlines(keepends=True))))
    with pytest.raises(InputError, match=complaint):
        carry_out(planned())


def test_text_that_looks_like_a_formula_stays_text_and_resumes(done):
    sweep = planned("protocol.mode==1+1,@x", runs=1, seconds=0)
    carry_out(sweep)
    carry_out(sweep)
    assert {row["protocol.mode"] for row in read_csv(RUNS)} == {"'=1+1", "'@x"}
    assert len(done["runs"]) == 4


def test_a_dead_worker_is_a_row_and_is_tried_again(monkeypatch, done):
    with monkeypatch.context() as patch:
        patch.setattr(running, "_measure", lambda *_: WorkerDied("its worker (pid 12) was killed"))
        carry_out(planned(runs=1))
    outcomes = [(row["status"], row["sum_rate_mbps"], row["reason"]) for row in read_csv(RUNS)]
    assert outcomes == 2 * [("failed", "", "lost: its worker was killed")]
    carry_out(planned(runs=1))
    assert [row["ok"] for row in read_csv(RUNS)] == ["true", "true"]


def test_a_dead_solver_costs_no_run(done):
    dying = running.Solver("optima.csv", Optimum, lambda *_: WorkerDied("it was killed"))
    with pytest.raises(RunError, match="the optimum of network"):
        carry_out(planned(), solver=dying)
    assert all(row.optimum_proven for row in carry_out(planned()).values())
    assert len(done["runs"]) == 4


def test_runs_that_go_wrong_stay_in_the_summary_and_are_counted():
    vary = ("healing.enabled=false,true", "run.time_limit_ms=60000,2")
    sweep = planned(*vary, tables=generated() | CRASH, algorithms="smbda")
    rows = carry_out(sweep)
    write_summary(OUT, sweep.varied, group_rows(rows))
    bare, _, healing, hurried = read_csv(OUT, "summary.csv")
    assert (bare["ok"], bare["violated"], bare["sum_rate_mbps_n"]) == ("0", "2", "2")
    assert (bare["recovery_ms_n"], healing["recovery_ms_n"]) == ("0", "2")
    assert (hurried["ok"], hurried["timed_out"], hurried["sum_rate_mbps_n"]) == ("0", "2", "2")
    rates = [row.sum_rate_mbps for row in list(rows.values())[:2]]
    assert float(bare["sum_rate_mbps_mean"]) == sum(rates) / 2
    assert all(row.reason for row in rows.values() if not row.ok)
    dots = first_panel(study_of(sweep, rows), "sum-rate").curves["smbda"]
    assert [(dot.x, dot.troubled) for dot in dots] == [("off", True), ("on", False)]


def test_an_unproven_optimum_is_never_shown_as_the_optimum(capsys):
    sweep = planned(runs=1)
    weak = running.Solver("optima.csv", Optimum, lambda *_: Optimum(30.0, 9000.0, proven=False))
    rows = carry_out(sweep, solver=weak)
    best = max(row.sum_rate_mbps for row in rows.values())
    for row in rows.values():
        assert (row.optimum_mbps, row.optimum_bound_mbps, row.optimum_proven) == (best, 9000, False)
    study = study_of(sweep, rows)
    console().print(*summary_tables(study))
    table = capsys.readouterr().out
    assert "1 not proven" in table
    assert f"≥ {best / 9000:.2%}" in table
    (dot,) = first_panel(study, "sum-rate").curves[OPTIMUM]
    assert (dot.unproven, dot.at_most) == (True, 9000)
    assert "at least" in first_panel(study, "share").y_label


def test_intervals_are_by_students_t():
    # Tables give t = 2.776 for 95% with 4 degrees of freedom.
    half_width = 2.776 * math.sqrt(2.5 / 5)
    assert estimate([1, 2, None, 3, 4, 5]) == pytest.approx((3, half_width, 5), rel=1e-3)
    assert estimate([7]) == (7, None, 1)
    assert estimate([None]) == (None, None, 0)

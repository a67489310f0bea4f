"""`compare`, `sweep` and `chaos` from Python, held against the commands."""

import csv
from pathlib import Path

import numpy as np
import pytest
import typer

import nfp_emulate
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc
from nfp_emulate.launcher.cli.compare import compare as compare_command
from nfp_emulate.launcher.cli.sweep import sweep as sweep_command
from nfp_emulate.launcher.inputs import protocols
from support import ALGORITHMS, NEAR_AND_FAR, generated, write_topology
from sweeping import work_here


def as_cells(rows):
    def cell(value):
        return "" if value is None else str(value).lower() if type(value) is bool else str(value)

    return [{key: cell(value) for key, value in row.items()} for row in rows]


def read_csv(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_compare_gives_the_commands_rows():
    path = write_topology(**generated(2, 5))
    rows = nfp_emulate.compare(path, engine="inline")
    assert sorted(row["algorithm"] for row in rows) == sorted(ALGORITHMS)
    assert {(row.pop("ok"), row["optimum_proven"]) for row in rows} == {(True, True)}
    with pytest.raises(typer.Exit):
        compare_command(path, engine="inline", csv=Path("rows.csv"))
    assert as_cells(rows) == read_csv("rows.csv")


def test_all_names_every_built_in_protocol_and_the_default_stays():
    assert [source.name for source in protocols.choose_protocols("smbda, ALL")] == [
        *("smbda", "dm2s", "hbca", "price", "max-sinr", "random")
    ]
    assert [source.name for source in protocols.choose_protocols(None)] == list(ALGORITHMS)


def test_a_sweep_gives_the_rows_of_runs_csv_and_the_command_resumes_it(monkeypatch, capsys):
    work_here(monkeypatch)
    path = write_topology(**generated(2, 5))
    vary = {
        "medium.loss": np.array([0.0, 0.3]),
        "generate.links": [(1, 2)],
        "healing.enabled": [True],
        "radio.interference": ["none"],
    }
    options = {"algorithms": ["smbda"], "runs": np.int64(2), "jobs": 1, "optimum_seconds": 0}
    rows = nfp_emulate.sweep(nfp_emulate.load(path), vary=vary, out="out", plots=[], **options)
    assert [(r["medium.loss"], r["seed"]) for r in rows] == [(0, 1), (0, 2), (0.3, 1), (0.3, 2)]
    assert [rows[0][key] for key in vary] == [0, "[1,2]", True, "none"]
    assert as_cells(rows) == read_csv("out/runs.csv")
    assert Path("out/summary.csv").exists()
    typed = ["medium.loss=0.0,0.3", "generate.links=[1,2]", "healing.enabled=true"]
    typed.append("radio.interference=none")
    sweep_command(
        path, typed, "smbda", runs=2, optimum_seconds=0.0, out=Path("out"), plots=["none"]
    )
    assert "4 of 4 runs are done already" in capsys.readouterr().err


def test_a_sweep_with_no_folder_leaves_none_and_speaks_of_failed_runs(capsys):
    class Broken(SmbdaNfp):
        def on_start(self):
            raise KeyError("oops")

    options = {"algorithms": [[Broken, SmbdaSc]], "runs": 1, "optimum_seconds": 0}
    (row,) = nfp_emulate.sweep(NEAR_AND_FAR, **options)
    assert (row["status"], row["sum_rate_mbps"]) == ("failed", None)
    assert "1 failed" in (said := capsys.readouterr().err)
    assert "KeyError: 'oops'" in said
    assert list(Path().iterdir()) == []


def test_chaos_gives_a_topology_that_fails_again():
    found = nfp_emulate.chaos(generated(2, 4), algorithm="dm2s", bare=True, jobs=1)
    assert not found.ok
    assert found.result.violations
    assert found.result.table("faults")
    again = nfp_emulate.run(found.minimal, bare=True, engine="inline", optimum_seconds=0)
    assert again == found.result
    assert list(Path().iterdir()) == []


def test_chaos_that_finds_nothing_says_what_it_did_not_check():
    class Idle(SmbdaNfp):
        ends_as = None

        def candidates(self):
            return []

    found = nfp_emulate.chaos(NEAR_AND_FAR, algorithm=[Idle, SmbdaSc], runs=2, jobs=1)
    assert (found.ok, found.minimal, found.result) == (True, None, None)
    assert found.remarks[0].startswith("nobody was served")

import csv
import json
import re
from pathlib import Path

import pytest

from nfp_emulate.errors import InputError
from support import ROOT, generated, write_topology
from sweeping import command_here


def test_the_csv_holds_the_results_and_names_stay_text():
    mine = Path("=1+1 $^$.py")
    mine.write_bytes((ROOT / "agents" / "dm2s.py").read_bytes())
    topology = write_topology(name="net.toml", **generated())
    flags = ["--engine", "inline", "--algorithm", mine, "--csv", "t.csv", "--chart", "c.svg"]
    results = json.loads(command_here("compare", topology, *flags, "--json"))
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["algorithm"] for row in rows] == ["dm2s", "smbda", "hbca", "price", f"'{mine}"]
    for row, result in zip(rows, results, strict=True):
        assert float(row["sum_rate_mbps"]) == result["sum_rate_mbps"]
        assert float(row["optimum_mbps"]) == result["optimum"]["sum_rate_mbps"]
        assert int(row["messages"]) == sum(result["messages"].values())
    chart = Path("c.svg").read_text()
    assert all(colour in chart for colour in ("#e69f00", "#0072b2", "#009e73", "#cc79a7"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--csv", "mine.png"], "mine.png exists already"),
        (["--chart", "mine.png"], "mine.png exists already"),
        (["--chart", "c.bmp"], "must end in .png, .svg or .pdf"),
        (["--csv", "no/t.csv"], "there is no folder no"),
        (["--csv", "c.png", "--chart", "c.png"], "both name"),
    ],
)
def test_a_bad_name_is_refused_before_the_topology_is_even_read(flags, message):
    Path("mine.png").write_text("mine")
    with pytest.raises(InputError, match=re.escape(message)):
        command_here("compare", "absent.toml", *flags)
    assert Path("mine.png").read_text() == "mine"


def test_force_replaces_and_a_skipped_optimum_is_left_empty():
    Path("t.csv").write_text("old")
    flags = ["--engine", "inline", "--algorithms", "smbda", "--optimum-seconds", 0, "--force"]
    flags += ["--csv", "t.csv", "--chart", "c.png"]
    command_here("compare", write_topology(**generated(2, 4)), *flags)
    (row,) = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert row["optimum_mbps"] == row["share_of_optimum"] == ""
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")

import json
import sys
from pathlib import Path

from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.publishing import build_page
from support import cli, generated, run_inline, write_topology


def test_only_an_earlier_report_is_replaced_unasked(stormy):
    cli("report", "stormy")
    page = Path("stormy/report.html")
    first = page.read_bytes()
    cli("report", "stormy")
    assert page.read_bytes() == first
    page.write_text("my notes")
    assert "exists already" in cli("report", "stormy", status=2).stderr
    assert page.read_text() == "my notes"
    cli("report", "stormy", "--out", page, "--force")
    assert page.read_bytes() == first


def test_run_opens_the_report_and_the_browser_cannot_spoil_the_json():
    Path("browser.py").write_text(
        "import pathlib, sys\nprint('chatter')\npathlib.Path('opened').write_text(sys.argv[1])\n"
    )
    flags = ["--engine", "inline", "--optimum-seconds", 0, "--out", "run", "--open", "--json"]
    browser = {"BROWSER": f"{sys.executable} browser.py %s"}
    done = cli("run", write_topology(**generated()), *flags, env=browser)
    assert json.loads(done.stdout)["status"] == "quiescent"
    assert Path("opened").read_text() == Path("run/report.html").resolve().as_uri()


def test_250_nodes_that_all_hear_each_other_fit_in_5_mb_whole():
    run_inline({**generated(50, 200, 4000), "radio": {"interference": "none"}}, out="run")
    page = build_page(RunLog(Path("run")))
    assert len(page.html.encode()) < 5_000_000
    assert not page.warnings

import json
import sys
from pathlib import Path

from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.report.about import about
from nfp_emulate.launcher.views.report.publishing import build_page, publish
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


def test_with_no_screen_it_prints_the_path_and_starts_no_text_browser(monkeypatch, capfd):
    Path("lynx").write_text("#!/bin/sh\necho > started\n")
    Path("lynx").chmod(0o755)
    for name, value in (("PATH", str(Path.cwd())), ("TERM", "xterm"), ("BROWSER", "lynx %s")):
        monkeypatch.setenv(name, value)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    run_inline(generated(1, 1), out="run")
    publish(Path("run"), open_it=True)
    assert f"open {Path('run/report.html').resolve()} in" in capfd.readouterr().err
    assert not Path("started").exists()


def test_links_that_come_and_go_with_no_fault_are_shown_over_time():
    unsteady = {"medium": {"loss": 0.5}, "healing": {"lease_periods": 2}}
    limit = {"run": {"duration_ms": 2000, "time_limit_ms": 3000}}
    assert not run_inline({**generated(1, 2), **unsteady, **limit}, out="run").eventful
    assert about(RunLog(Path("run")))["overTime"]


def test_250_nodes_that_all_hear_each_other_fit_in_5_mb_whole():
    run_inline({**generated(50, 200, 4000), "radio": {"interference": "none"}}, out="run")
    page = build_page(RunLog(Path("run")))
    assert len(page.html.encode()) < 5_000_000
    assert not page.warnings

"""The documents' examples are run, so that they cannot go stale."""

import json
import re
import shlex
import zlib
from pathlib import Path

import msgpack
import pytest
from typer.testing import CliRunner

from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.launcher.cli.app import build_app
from nfp_emulate.launcher.inputs.protocols import find_protocol
from support import ROOT, TOPOLOGIES, cli, measured, read_result, run_inline

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(.*?)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def with_bytes(value):
    if isinstance(value, str) and value.startswith("0x"):
        return bytes.fromhex(value[2:])
    return [with_bytes(item) for item in value] if isinstance(value, list) else value


def test_the_wire_examples_are_what_an_agent_does():
    examples = {"json batch": [], "json reply": [], "json frame": []}
    for label, text in blocks("docs/wire.md"):
        examples[label].append(with_bytes(json.loads(text)))
    assert [len(each) for each in examples.values()] == [2, 2, 2]
    runtime = Runtime(load_protocol(find_protocol("dm2s")))
    for batch, reply in zip(examples["json batch"], examples["json reply"], strict=True):
        assert msgpack.unpackb(runtime.answer(msgpack.packb(batch))) == reply
    for (kind, serial, body, header), data in examples["json frame"]:
        packed = msgpack.packb([kind, serial, msgpack.packb(body), header])
        assert data == packed + zlib.crc32(packed).to_bytes(4, "big")


def test_the_tutorial_builds_breaks_and_mends_a_protocol():
    def edits():
        code = yield
        heals = yield code
        code = re.sub(r"(class .*:\n)", lambda found: f"{found[1]}{heals}\n", code)
        code += yield code
        on_message = yield code
        yield re.sub(
            r"    def on_message.*?\n\n", f"{on_message}\n", code, count=1, flags=re.DOTALL
        )

    editing = edits()
    next(editing)
    for language, text in blocks("docs/protocol-tutorial.md"):
        if language == "python":
            Path("mine.py").write_text(editing.send(text))
            continue
        for line in text.splitlines():
            done = cli(*shlex.split(line, comments=True)[1:], status=int("# exits 1" in line))
            assert "cannot test" not in done.stdout
    assert len(Path("mine.py").read_text().splitlines()) < 60
    assert {v["check"] for v in read_result("still-broken")["violations"]} == {"feasible"}


def test_the_pilot_tutorial_writes_a_pilot_that_beats_standing_still():
    parts = dict(blocks("docs/pilot-tutorial.md"))
    Path("field.toml").write_text(parts["toml"])
    Path("centre.py").write_text(parts["python"])
    assert len(parts["python"].splitlines()) < 40
    for line in parts["sh"].splitlines():
        cli(*shlex.split(line)[1:], *["--optimum-seconds", 0] * (" run " in line))
    still, centre, cover = (read_result(name) for name in ("still", "centre", "cover"))
    met = [result["over_time"]["demand_met"] for result in (still, centre, cover)]
    assert met[0] < met[1] < met[2]
    assert still["demand_met"] == centre["demand_met"] < cover["demand_met"]
    assert not centre["remarks"]


@pytest.mark.usefixtures("hasty")
def test_the_planning_tutorial_does_the_whole_job():
    district, _ = (text for language, text in blocks("docs/plan-tutorial.md") if language == "toml")
    assert len(district.splitlines()) < 30
    smaller = {"scs = 24": "scs = 4", "area_m = 1200": "area_m = 400", "= 360": "= 2"}
    for old, new in smaller.items():
        district = district.replace(old, new)
    Path("storm.toml").write_text(district)
    lines = [text for language, text in blocks("docs/plan-tutorial.md") if language == "sh"]
    first, *others = "".join(lines).replace("=1000", "=100").splitlines()
    assert CliRunner().invoke(build_app(["plan"]), shlex.split(first)[1:]).exit_code == 0
    for line in others:
        cli(*shlex.split(line, comments=True)[1:], status=2 * ("# exits 2" in line))
    assert "if any one of them fails.</h1>" in Path("storm-plan.html").read_text()
    assert read_result("check")["association"]["hospital"]


def test_the_reference_extends_a_built_in_protocol():
    (code,) = (
        text for language, text in blocks("docs/protocol-reference.md") if language == "python"
    )
    Path("careful.py").write_text(code)
    tables = measured({"f": (2, 100)}, [("f", "a", -4, 90, 10), ("f", "b", 0, 60, 10)])
    result = run_inline(tables, algorithm="careful.py")
    assert (result.ok, result.association) == (True, {"a": None, "b": "f"})


def test_the_reference_tests_one_node():
    examples = [text for label, text in blocks("docs/protocol-reference.md") if "test" in label]
    assert len(examples) == 2
    for text in examples:
        exec(text, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    rooms = "agents|broker|launcher|nfp_emulate|tests|benchmarks"
    named = re.findall(rf"`((?:{rooms})/[\w/.]*)`", page.read_text("utf-8"))
    assert [path for path in named if not (ROOT / path).exists()] == []


# These take long, and most of that time is more of the same.
SHORTENED = {
    "batteries": ["run.duration_minutes=1"],
    "churn": ["run.duration_ms=3000", "fault.1.until_ms=3000"],
    "city": ["run.duration_ms=1500", "fault.1.at_ms=500", "fault.1.until_ms=1000"],
    "cover": ["run.duration_ms=2000", "fault.1.at_ms=300"],
    "relief": ["flight.1.speed_m_s=300"],
}


@pytest.mark.parametrize("path", sorted(TOPOLOGIES.glob("*.toml")), ids=lambda path: path.name)
def test_every_example_topology_runs_and_is_commented(path):
    assert path.read_text(encoding="utf-8").startswith("# ")
    quick = ["--engine", "inline", "--optimum-seconds", 0]
    quick += [f"--set={change}" for change in SHORTENED.get(path.stem, ())]
    result = json.loads(cli("run", path, "--json", *quick).stdout)
    assert result["sum_rate_mbps"] > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

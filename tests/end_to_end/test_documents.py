"""The documents' examples are run, so that they cannot go stale."""

import json
import re
import shlex
import zlib
from pathlib import Path

import msgpack
import pytest

from manual import fenced_blocks
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.launcher.inputs.protocols import find_protocol
from support import ROOT, TOPOLOGIES, cli, measured, read_result, run_inline

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
NAMES = [str(page.relative_to(ROOT)) for page in PAGES]


def blocks(page):
    return fenced_blocks((ROOT / page).read_text(encoding="utf-8"))


def with_bytes(value):
    if isinstance(value, str) and value.startswith("0x"):
        return bytes.fromhex(value[2:])
    return [with_bytes(item) for item in value] if isinstance(value, list) else value


def test_the_wire_examples_are_what_an_agent_does():
    examples = {"json batch": [], "json reply": [], "json frame": []}
    for label, text in blocks("docs/internals/wire.md"):
        examples[label].append(with_bytes(json.loads(text)))
    assert [len(each) for each in examples.values()] == [2, 2, 2]
    runtime = Runtime(load_protocol(find_protocol("dm2s")))
    for batch, reply in zip(examples["json batch"], examples["json reply"], strict=True):
        assert msgpack.unpackb(runtime.answer(msgpack.packb(batch))) == reply
    for (kind, serial, body, header), data in examples["json frame"]:
        packed = msgpack.packb([kind, serial, msgpack.packb(body), header])
        assert data == packed + zlib.crc32(packed).to_bytes(4, "big")


def test_the_example_pilot_beats_standing_still():
    parts = dict(blocks("docs/reference/steering.md"))
    Path("field.toml").write_text(parts["toml field.toml"])
    Path("centre.py").write_text(parts["python centre.py"])
    assert len(parts["python centre.py"].splitlines()) < 40
    for line in parts["sh"].splitlines():
        cli(*shlex.split(line)[1:], "--optimum-seconds", 0)
    still, centre, cover = (read_result(name) for name in ("still", "centre", "cover"))
    met = [result["over_time"]["demand_met"] for result in (still, centre, cover)]
    assert met[0] < met[1] < met[2]
    assert still["demand_met"] == centre["demand_met"] < cover["demand_met"]
    assert not centre["remarks"]


def test_the_reference_extends_a_built_in_protocol():
    (code,) = (
        text for language, text in blocks("docs/reference/protocols.md") if language == "python"
    )
    Path("careful.py").write_text(code)
    tables = measured({"f": (2, 100)}, [("f", "a", -4, 90, 10), ("f", "b", 0, 60, 10)])
    result = run_inline(tables, algorithm="careful.py")
    assert (result.ok, result.association) == (True, {"a": None, "b": "f"})


def test_the_reference_tests_one_node():
    exec(dict(blocks("docs/reference/protocols.md"))["python test"], {})


@pytest.mark.parametrize("page", PAGES, ids=NAMES)
def test_the_files_that_a_page_names_exist(page):
    rooms = "agents|broker|launcher|nfp_emulate|tests|benchmarks|topologies|examples"
    named = re.findall(rf"`((?:{rooms})/[\w/.-]*)[` ]", page.read_text("utf-8"))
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


@pytest.mark.parametrize("page", PAGES, ids=NAMES)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_pages_that_other_files_name_exist():
    folders = [
        "agents",
        "broker",
        "launcher",
        "nfp_emulate",
        "benchmarks",
        "examples",
        "fuzz",
        "topologies",
    ]
    kinds = {".py", ".toml", ".ipynb", ".c", ".js"}
    files = [file for name in folders for file in (ROOT / name).rglob("*") if file.suffix in kinds]
    named = {
        page for file in files for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))
    }
    assert len(named) > 20
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_index_leads_to_every_page():
    index = (ROOT / "docs/README.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\((\w+/[\w-]+\.md)\)", index))
    assert linked == {f"{page.parent.name}/{page.name}" for page in ROOT.glob("docs/*/*.md")}

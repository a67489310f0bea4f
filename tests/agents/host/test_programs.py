"""`--program`: the page's examples, the two ports of (DM)²S, and what a program can do wrong."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import tomllib
from pathlib import Path

import msgspec
import psutil
import pytest
import typer

import nfp_emulate
from background import in_background, is_gone
from nfp_emulate.agents.host import source
from nfp_emulate.agents.host.programs.child import Child
from nfp_emulate.agents.host.programs.lines import Answer, Hello
from nfp_emulate.agents.host.programs.reading import read_line
from nfp_emulate.launcher.cli.chaos import chaos
from nfp_emulate.launcher.cli.run import replay
from nfp_emulate.launcher.running import limits
from nfp_emulate.launcher.workflows import sweep as workflow
from support import ROOT, cli, generated, measured, read_log, wait_until, write_topology

EXAMPLES = ROOT / "examples/programs"
PAIR = measured({"f1": (1, 100)}, [("f1", "s1", 10, 60, 20)])
QUICK = {"engine": "inline", "optimum_seconds": 0}
ROUGH = {
    **generated(2, 4, area_m=900, links=2),
    "medium": {"loss": 0.2, "jitter_ms": 3, "duplicate": 0.1},
    "fault": [
        {"at_ms": 300, "kind": "crash", "node": "f1", "until_ms": 3000},
        {"at_ms": 400, "kind": "pause", "node": "s2", "until_ms": 900},
        {"at_ms": 3500, "kind": "crash", "node": "s3"},
        {"at_ms": 3600, "kind": "degrade", "node": "f2", "links": 1},
    ],
}


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler, cc")
    binary = tmp_path_factory.mktemp("c") / "dm2s"
    subprocess.run(["cc", "-Wall", "-Werror", "-o", binary, EXAMPLES / "dm2s.c"], check=True)
    return shlex.quote(str(binary))


@pytest.fixture
def javascript():
    if not shutil.which("node"):
        pytest.skip("there is no Node.js")
    return shlex.join(["node", str(EXAMPLES / "dm2s.js")])


@pytest.fixture(params=["c", "javascript"])
def port(request):
    return request.getfixturevalue(request.param)


def script(*cases, hello='"version":1', before=""):
    """A program in sh. Each case is a pattern for a call's line, and what to do about it."""
    Path("node.sh").write_text(
        f"{before}\nn=0\n"
        'say() { printf \'{"call":%s%s}\\n\' "$n" "${1:+,$1}"; }\n'
        "while read -r line; do case $line in\n"
        + "".join(f"{pattern}) {action};;\n" for pattern, action in cases)
        + f"*'\"type\":\"hello\"'*) say '{hello}';;\n*) say;;\nesac; n=$((n + 1)); done\n"
    )
    return "sh node.sh"


def test_the_pages_example_is_what_is_said(port, monkeypatch):
    page = (ROOT / "docs/reference/programs.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(.*?)\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    said, real = {}, Child._call

    def recorded(child, *arguments):
        answer = real(child, *arguments)
        said.setdefault(child, []).extend(map(json.loads, (child._asked, child._answered)))
        return answer

    monkeypatch.setattr(Child, "_call", recorded)
    assert nfp_emulate.run(tomllib.loads(blocks["toml"]), program=port, **QUICK).ok
    _, *nodes = said.values()
    for node, lines in zip(("f1", "s1"), nodes, strict=True):
        written = [json.loads(line[2:]) for line in blocks[f"text {node}"].splitlines()]
        assert written[2].pop("settings").items() <= lines[2].pop("settings").items()
        assert lines == written


def test_a_port_says_and_ends_as_the_built_in_does_under_loss_and_crashes(port):
    ours = nfp_emulate.run(ROUGH, algorithm="dm2s", out="ours", **QUICK)
    theirs = nfp_emulate.run(ROUGH, program=port, out="theirs", **QUICK)
    assert theirs.ok
    assert "fresh-run" in theirs.checks
    assert theirs.served
    assert theirs.mishaps["lost"]
    assert theirs.association == ours.association
    assert read_log("theirs")[1:] == read_log("ours")[1:]


def test_a_port_keeps_up_in_flight_as_the_built_in_does(port):
    flying = {"mobility": {"model": "random-waypoint", "speed_m_s": 150}}
    tables = {**generated(2, 2, area_m=900), **flying, "run": {"duration_ms": 4000}}
    nfp_emulate.run(tables, algorithm="dm2s", out="ours", **QUICK)
    assert nfp_emulate.run(tables, program=port, out="theirs", **QUICK).over_time.handovers
    assert read_log("theirs")[1:] == read_log("ours")[1:]


def test_a_port_passes_chaos(port):
    runs = 1 if port.startswith("node") else 8  # each node's Node.js takes a while to start
    assert nfp_emulate.chaos(generated(2, 2, area_m=900), program=port, runs=runs, jobs=1).ok


def test_only_the_command_line_names_a_program_and_both_engines_give_one_log(c):
    path = write_topology(**ROUGH)
    cli("run", path, "--program", c, "--out", "out", "--optimum-seconds", 0)
    renamed = shutil.copy(shlex.split(c)[0], "./port")
    with pytest.raises(typer.Exit) as ended:
        replay(Path("out"), "inline", program=renamed)
    assert ended.value.exit_code == 0
    with pytest.raises(nfp_emulate.InputError, match="give its command with --program"):
        replay(Path("out"))
    started = script(before="touch it-ran")
    for name in (f"program:{started}", started):
        with pytest.raises(nfp_emulate.InputError, match=r"never starts|is not dm2s"):
            nfp_emulate.run({**PAIR, "algorithm": name})
    with pytest.raises(nfp_emulate.InputError, match="program: unknown key"):
        nfp_emulate.run({**PAIR, "program": started})
    assert not Path("it-ran").exists()


def test_chaos_finds_a_programs_fault_and_says_how_to_see_it_again(c, capsys):
    with pytest.raises(typer.Exit):
        chaos(write_topology(**PAIR), program=c, bare=True, jobs=1)
    assert f"--program {c} --bare" in capsys.readouterr().out


def test_compare_and_sweep_take_a_program_and_a_sweep_notices_an_edit(monkeypatch):
    monkeypatch.setattr(workflow, "draw_pages", lambda *_: None)  # slow, and beside the point
    options = {"algorithms": ["dm2s"], "programs": [script()], **QUICK}
    rows = nfp_emulate.compare(PAIR, **options)
    assert [(r["algorithm"], r["served"]) for r in rows] == [("dm2s", 1), ("program:sh node.sh", 0)]
    options |= {"runs": 1, "jobs": 1, "out": "out"}
    assert [row["served"] for row in nfp_emulate.sweep(PAIR, **options)] == [1, 0]
    script(before="# edited")
    with pytest.raises(nfp_emulate.InputError, match="a protocol's code differs"):
        nfp_emulate.sweep(PAIR, **options)


NOTES_EACH_CALL = 'say \'"actions":[{"type":"note","values":\'"$line"\'}]\''


def test_timers_notes_and_a_controller():
    timers = [{"type": "set_timer", "name": name, "delay_ms": 7.5} for name in ("kept", "gone")]
    actions = json.dumps([*timers, {"type": "cancel_timer", "name": "gone"}])
    program = script(
        ('*\'"role":"controller"\'*', f"say '\"actions\":{actions}'"),
        ("*'\"timer\"'*", NOTES_EACH_CALL),
        hello='"version":1,"controller":true,"maximal":true',
    )
    result = nfp_emulate.run(PAIR, program=program, out="out", **QUICK)
    (note,) = read_log("out", "note")
    assert (note["node"], note["values"]["name"], note["t_ms"]) == ("controller", "kept", 7.5)
    assert [violation.check for violation in result.violations] == ["maximal"]


@pytest.mark.parametrize(
    ("heals", "bare", "told"),
    [("true", False, False), ("true", True, True), ("false", False, True)],
)
def test_a_program_is_told_whether_it_runs_bare(heals, bare, told):
    program = script(("*'\"start\"'*", NOTES_EACH_CALL), hello=f'"version":1,"heals":{heals}')
    result = nfp_emulate.run(PAIR, program=program, bare=bare, **QUICK)
    assert result.nodes["s1"].notes["bare"] is result.bare is told


@pytest.mark.parametrize(("keep_up", "told"), [(False, ["s1"]), (True, ["s1", "f1"])])
def test_a_change_of_demand_comes_as_a_link_with_the_same_sinr(keep_up, told):
    hello = '"version":1,"heals":true,"keeps_up":true'
    program = script(('*\'"type":"link"\'*', NOTES_EACH_CALL), hello=hello)
    demand = {"at_ms": 500, "kind": "demand", "node": "s1", "factor": 2}
    tables = {**PAIR, "fault": [demand], "mobility": {"keep_up": keep_up}}
    nfp_emulate.run(tables, program=program, out="out", **QUICK)
    notes = [note for note in read_log("out", "note") if note["t_ms"] >= 500]
    doubled = {"nfp": "f1", "sc": "s1", "sinr_db": 10, "rate_mbps": 120, "bandwidth_mhz": 40}
    assert [(n["node"], n["values"]["link"]) for n in notes] == [(node, doubled) for node in told]


SHOUT = '{"type":"broadcast","kind":"k"}'


@pytest.mark.parametrize(
    ("kind", "written", "meant"),
    [
        (Answer, '{"call":3.0}', '{"call":3}'),
        (Answer, '\ufeff{ "call": 1E1 }\r', '{"call":10}'),
        (Answer, '{"call":1,"call":1}', '{"call":1}'),
        (Answer, '{"call":1,"actions":{},"associated":{}}', '{"call":1,"associated":[]}'),
        *(
            (Answer, f'{{"call":1,"actions":{actions}}}', f'{{"call":1,"actions":[{SHOUT}]}}')
            for actions in (
                SHOUT,
                '[{"type":"broadcast","kind":"k","body":[]}]',
                '[{"type":"broadcast","kind":"\\u006b","body":null,"to":null,"delay_ms":null}]',
            )
        ),
        (
            Hello,
            '{"call":0.0,"version":1.0,"heals":1,"maximal":0,"controller":null,"background":"b"}',
            '{"call":0,"version":1,"heals":true,"background":["b"]}',
        ),
    ],
)
def test_json_as_other_languages_write_it_is_understood(kind, written, meant):
    assert read_line(written.encode(), kind) == msgspec.json.decode(meant, type=kind)


def test_a_body_is_passed_on_as_it_was_written():
    body = {"call": 1.0, "actions": None, "body": [], "background": "b", "heals": 1}
    line = json.dumps({"call": 1, "actions": [{"type": "broadcast", "kind": "k", "body": body}]})
    assert repr(read_line(line.encode(), Answer).actions[0].body) == repr(body)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('"call":1.5', r"\$\.call"),
        ('"call":true', r"\$\.call"),
        ('"call":1,"actions":null', "`actions` is null"),
        ('"call":1,"asociated":null', "unknown field `asociated`"),
        (f'"call":1,"actions":[{SHOUT}],"actions":[]', "`actions` is given twice"),
        ('"call":1,"actions":[{"type":"note","values":{"x":NaN}}]', "NaN is not JSON"),
        ('"call":1,"actions":[{"type":"set_timer","name":"t","delay_ms":null}]', "`delay_ms`"),
        ('"call":1,"actions":[{"type":"send","to":null,"kind":"k"}]', "`to`"),
    ],
)
def test_what_could_mean_two_things_is_refused_by_name(keys, words):
    with pytest.raises((ValueError, msgspec.DecodeError), match=words):
        read_line(f"{{{keys}}}".encode(), Answer)


LINK = '{"nfp":"%s","sc":"s1","sinr_db":1,"rate_mbps":1,"bandwidth_mhz":1}'


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ("exit 7", "exited with status 7"),
        ("sleep 600 & exit 7", "exited with status 7"),
        ("kill -SEGV $$", "was killed by SIGSEGV"),
        ("printf half; sleep 600", "hung: no answer within 0.3 s.*it wrote: half"),
        ("yes | tr -d '\\n'", "flooded its output.*it wrote: yyy"),
        ("yes >&2", "flooded standard error"),
        ("yes", "bad line.*it wrote: y\n"),
        ("printf '\\377\\033[2J\\n'", r"bad line.*it wrote: \\xff\\x1b\[2J"),
        ("say; say", "answered call 1 when call 2 was due"),
        ("say '\"associated\":null'", r"`associated` is null.*write \[\] for no links"),
        ("say '\"action\":[]'", "unknown field `action`"),
        ('say \'"actions":[{"type":"send","to":5,"kind":"x"}]\'', r"\$.actions\[0\].to"),
        ('say \'"actions":[{"type":"broadcast","kind":"ack"}]\'', "kind is printable text other"),
        ('say \'"actions":[{"type":"set_timer","name":"t","delay_ms":-1}]\'', "0 ms or more"),
        (f"say '\"associated\":[{LINK % 'f9'}]'", "f1 is no end of the link"),
        (f"say '\"associated\":[{LINK % 'f1'},{LINK % 'f1'}]'", "listed twice"),
    ],
)
def test_a_mistake_ends_the_run_by_name_with_the_line_and_standard_error(action, words):
    program = script(('*\'"role":"nfp"\'*', f"echo my last words >&2; {action}"))
    limit = {"run.hang_seconds": 0.3} if "hung" in words else {}
    with pytest.raises(nfp_emulate.RunError, match=f"(?s)^f1 raised at 0 ms.*{words}") as caught:
        nfp_emulate.run(PAIR, program=program, overrides=limit, **QUICK)
    assert 'it was sent: {"call":' in str(caught.value)
    assert ("    y\n" if action == "yes >&2" else "my last words") in str(caught.value)
    assert "Traceback" not in str(caught.value)


def test_a_hang_in_an_agents_process_is_told_by_the_programs_host():
    program = script(('*\'"role":"sc"\'*', "echo stuck >&2; sleep 600"))
    with pytest.raises(nfp_emulate.RunError, match=r"(?s)^s1 .* hung: .* 0.5 s.*stuck"):
        nfp_emulate.run({**PAIR, "run": {"hang_seconds": 0.5}}, program=program)


@pytest.mark.parametrize(
    ("hello", "error", "words"),
    [
        ('"version":2', nfp_emulate.RunError, "speaks version 2"),
        ('"version":1,"heal":true', nfp_emulate.RunError, "unknown field `heal`"),
        ('"version":1,"background":["\'$$\'"]', nfp_emulate.RunError, "first said"),
        ('"version":1,"ends_as":"best"', nfp_emulate.InputError, "ends_as must be"),
        ('"version":1,"detects_within_ms":0', nfp_emulate.InputError, "detects_within_ms must"),
    ],
)
def test_a_bad_hello(hello, error, words):
    with pytest.raises(error, match=words):
        nfp_emulate.run(PAIR, program=script(hello=hello), **QUICK)


def test_a_program_that_never_flushes_is_told_so(monkeypatch):
    monkeypatch.setattr(source, "_LEAST_TIME_TO_START_S", 0)
    with pytest.raises(nfp_emulate.RunError, match="flush it"):
        nfp_emulate.run({**PAIR, "run": {"hang_seconds": 0.1}}, program="sleep 600")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"program": "no-such-thing x"}, '`program`: "no-such-thing" is no command'),
        ({"program": "node.sh"}, "make it executable"),
        ({"program": "sh 'open"}, "no closing quotation"),
        ({"program": " "}, "give a command"),
        ({"program": "sh", "algorithm": "dm2s"}, "`program` takes the place of `algorithm`"),
    ],
)
def test_a_bad_command(options, words):
    script()
    with pytest.raises(nfp_emulate.InputError, match=words):
        nfp_emulate.run(PAIR, **options)


def test_more_copies_than_the_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "_memory_bytes", lambda: limits._Room(205 * 2**20, "here"))
    with pytest.raises(
        nfp_emulate.InputError, match=r"16 copies of `sh node.sh` need about \d+ MiB"
    ):
        nfp_emulate.run(generated(), program=script(), **QUICK)


# Each copy starts a process that heeds nothing, and writes down both pids under its node's id.
WITH_A_CHILD = (
    "*'\"start\"'*",
    "(trap '' HUP TERM; exec sleep 600) & id=${line#*'\"id\":\"'}; echo $$ $! >>${id%%'\"'*}; say",
)


def family(node):
    wait_until(lambda: Path(node).exists() and Path(node).read_text().endswith("\n"))
    return list(map(int, Path(node).read_text().split()))


def status(pid):
    try:
        process = psutil.Process(pid)
        return "gone" if is_gone(process) else process.status()
    except psutil.NoSuchProcess:
        return "gone"


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_faults_reach_all_that_a_program_started_and_none_outlives_a_killed_launcher(engine):
    faults = [
        {"at_ms": 1, "kind": "crash", "node": "f1"},
        {"at_ms": 1, "kind": "pause", "node": "s1", "until_ms": 1e9},
        {"at_ms": 1, "kind": "pause", "node": "s2", "until_ms": 2},
        {"at_ms": 3, "kind": "crash", "node": "s3", "until_ms": 4},
    ]
    path = write_topology(**generated(1, 3), fault=faults)
    flags = ("--program", script(WITH_A_CHILD), "--engine", engine, "--realtime")
    wanted = {"f1": ["gone"] * 2, "s1": ["stopped"] * 2, "s2": ["sleeping"] * 2}
    wanted["s3"] = ["gone", "gone", "sleeping", "sleeping"]
    with in_background("run", path, *flags) as run:
        run.wait_for(lambda: {n: list(map(status, family(n))) for n in wanted} == wanted)
        run.family()
        run.process.kill()
        run.end(-signal.SIGKILL)


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_none_outlives_a_run_that_ends_well(engine):
    assert nfp_emulate.run(PAIR, program=script(WITH_A_CHILD), engine=engine, optimum_seconds=0).ok
    pids = family("f1") + family("s1")
    assert [status(pid) for pid in pids[::2]] == ["gone"] * 2
    wait_until(lambda: set(map(status, pids)) == {"gone"})

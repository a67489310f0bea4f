"""A bad topology is refused with its file, its place and the cause. An untidy one is not."""

import os
import resource
from pathlib import Path

import pytest

from nfp_emulate import open_run
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments
from support import cli, generated, run_inline

# Eight lines, so whatever a test adds starts on line 9.
GOOD = """[[nfp]]
id = "hub"
x_m = 0
y_m = 0
[[sc]]
id = "café"
x_m = 50
y_m = 0
"""
FAULT = "[[fault]]\nat_ms = 5\n"
LINK = '[[link]]\nnfp = "hub"\nsc = "café"\nsinr_db = 3\n'


def load(text, *assignments):
    Path("t.toml").write_bytes(text.encode() if isinstance(text, str) else text)
    return load_topology("t.toml", parse_assignments(assignments))


def refusal(text, *assignments):
    with pytest.raises(InputError) as caught:
        load(text, *assignments)
    return str(caught.value)


@pytest.mark.parametrize(
    ("more", "line", "said"),
    [
        ("[radio", 9, "not valid TOML"),
        ("[radio]\nenvironment = urban", 10, 'put text in "quotes"'),
        ("[radio]\nenvironment = “urban”", 10, "use straight quotes"),
        ("[medium]\nloss = 0,5", 10, "decimals with a point"),
        ('[sites]\nfile = "C:\\Users\\a.csv"', 10, "write a path with /"),
        ("x_m = 1", 9, "given twice"),
        ("[radoi]\n", 9, 'radoi: unknown key; did you mean "radio"?'),
        ("[radio]\nnoise = 1", 10, '[radio] noise: unknown key; did you mean "noise_dbm"?'),
        ("[radio]\nloss = 1", 10, "it belongs in [medium]"),
        ("seed = 1", 9, "it belongs at the top of the file"),
        ("[radio]\nalpha = 1\nALPHA = 2", 10, "[radio] alpha: is given twice"),
        ('[medium]\nloss = "some"', 10, '[medium] loss: must be a number from 0 to 1, not "some"'),
        ("[medium]\nloss = nan", 10, "[medium] loss: must be a number from 0 to 1, not nan"),
        ("[medium]\nloss = true", 10, "not true"),
        ("[medium]\nlatency_ms = inf", 10, "not inf"),
        ('[radio]\nenvironment = "urbn"', 10, 'did you mean "urban"?'),
        ("[generate]\nscs = 1.5", 10, "[generate] scs: must be a whole number"),
        ("[generate]\nlinks = [5, 2]", 10, "the lower end must come first"),
        ("[generate]\nlinks = -1", 10, "[generate] links: must be 0 to"),
        ("[generate]\nlinks = [1, 2, 3]", 10, "a list of two"),
        ("[generate]\nrates_mbps = [\n1,\n-1]", 10, "[generate] rates_mbps: must be a list"),
        ('[generate]\nplacement = "cluster"', 10, 'did you mean "clusters"?'),
        ("[[generate]]\nscs = 1", 9, "with one pair of brackets"),
        ("[fault]\nat_ms = 1", 9, "write [[fault]]"),
        ("[protocol]\nwhen = 2020-01-01", 10, "[protocol] when: must hold only"),
        ('[[nfp]]\nid = "b"\nlinks = -1', 11, '[[nfp]] number 2 ("b"), links: must be a whole'),
        ('[[nfp]]\nid = "b"\nbandwidth_mhz = -1', 11, "bandwidth_mhz: must be a number from 0"),
        ("[[nfp]]\nx_m = 1", 9, "[[nfp]] number 2: needs id"),
        ("[[nfp]]\nid = 7", 10, "must be text in quotes"),
        ('[[nfp]]\nid = "b"', 9, "needs x_m and y_m"),
        ('[[sc]]\nid = "hub"', 10, "duplicate id: [[nfp]] number 1 has it too"),
        ('[[sc]]\nid = "controller"', 10, "duplicate id: the controller"),
        ('[[sc]]\nid = "a\\u001b"', 10, "must be printable"),
        ('[[nfp]]\nid = "b"\nx_m = 50\ny_m = 0\nheight_m = 0', 9, 'very position of SC "café"'),
        (LINK, 9, "needs rate_mbps or bandwidth_mhz"),
        (LINK.replace("hub", "hob"), 10, 'unknown NFP "hob"; did you mean "hub"?'),
        ((LINK + "rate_mbps = 1\n") * 2, 14, "repeats the pair of [[link]] number 1"),
        (FAULT, 9, "needs a kind"),
        (FAULT + 'kind = "crush"', 11, 'did you mean "crash"?'),
        (FAULT + "kind = 3", 11, "kind: must be one of"),
        (FAULT + 'kind = "crash"', 9, "[[fault]] number 1: needs node"),
        (FAULT + 'kind = "crash"\nnode = "x"', 12, 'unknown node "x"'),
        (FAULT + 'kind = "crash"\nnode = "hub"\nuntil_ms = 5', 13, "must be later than at_ms"),
        (FAULT + 'kind = "crash"\nnode = "hub"\nx_m = 5', 13, "x_m: unknown key"),
        (FAULT + 'kind = "partition"\nnodes = []', 12, "a list of one or more"),
        (FAULT + 'kind = "degrade"\nnode = "café"\nlinks = 1', 12, "it is an SC"),
        (FAULT + 'kind = "medium"', 9, "changes nothing"),
        (FAULT + 'kind = "move"\nnode = "café"\nx_m = 0\ny_m = 0\nheight_m = 300', 9, "very posi"),
        ('[sites]\nfile = "t.csv"', 10, "[sites] file: there is no file t.csv"),
        ("[sites]\nradius_m = 1", 9, "sites: needs file"),
        ('[sites]\nfile = "a"\ncenter = [120, 30]', 11, "must be [latitude, longitude]"),
        ('[sites]\nfile = "a"\ncolumns.lattitude = 1', 11, 'did you mean "latitude"?'),
        ('[sites]\nfile = "a"\ncolumns.id = 1.5', 11, "[sites] columns: must be a table, each"),
        ('[sites]\nfile = "a"\nencoding = "base64"', 11, "[sites] encoding: must be an encoding"),
        ("[generate]\nscs = 1000000000", 10, "over the limit of 200,000"),
        ("[generate]\nnfps = 50000\nscs = 100000", 11, "up to 9,999 NFPs would work"),
    ],
)
def test_the_file_the_line_and_the_cause_are_named(more, line, said):
    message = refusal(GOOD + more)
    assert message.startswith(f"t.toml, line {line}: ")
    assert said in message


def test_lines_are_not_misled_by_strings_comments_or_inline_tables():
    text = '''protocol.note = """
[[sc]] \\"""
"""  # [medium] "
"NFP" = [{id = "]", x_m = 0, y_m = 0}]
sc = [
    {id = '#{', x_m = 1, y_m = 1},
    {id = "b", x_m = nan, y_m = 1},
]'''
    assert refusal(text).startswith('t.toml, line 7: [[sc]] number 2 ("b"), x_m: ')


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "there is no NFP"),
        ("[generate]\nnfps = 1", "there is no SC"),
        ("format = 2", "this release reads format 1"),
        ("sc = [1]", "[[sc]] number 1: must be a table"),
        ('generate = {nfps = 1, scs = 1, placement = "clusters"}', "needs [sites]"),
        ("generate = {nfps = 1500, scs = 1500, sinr_db = [0, 9]}", "up to about 1,333 NFPs"),
        ('generate = {nfps = 2000, scs = 3000}\nradio.interference = "none"', "hear each other"),
        (b"\xff\xfes\0e", "cut off"),
        pytest.param("seed = " + "9" * 5000, "not valid TOML", id="long number"),
        pytest.param("protocol.a = " + "[" * 40 + "]" * 40, "32 deep", id="deep"),
        pytest.param("a = " + "[" * 100_000, "32 deep", id="very deep"),
        pytest.param("a." * 100_000 + "a = 1", "32 deep", id="deep key"),
    ],
)
def test_what_is_wrong_with_the_whole(text, said):
    message = refusal(text)
    assert message.startswith("t.toml")
    assert said in message


@pytest.mark.parametrize(
    ("assignment", "said"),
    [
        ("medium.loss", "write SECTION.KEY=VALUE"),
        ("medium.loss=2", "must be a number from 0 to 1, not 2"),
        ("Medium.Los=0.1", 'did you mean "loss"?'),
        ("medum.loss=0.1", 'did you mean "medium"?'),
        ("loss=0.1", "it belongs in [medium]"),
        ("nfp.hub.links=-1", "must be a whole number"),
        ("nfp.hob.links=1", 'no [[nfp]] has the id or number "hob"'),
        ("seed.x=1", "must be a whole number"),
        ("radio.alpha.x=1", "unknown key"),
        ("radio.model=uma", 'did you mean "uma-av"?'),
        ("healing=false", "its keys are enabled"),
        ("fault.kind=crash", "as in fault.1.kind"),
        ("nfp.f1.links=1", "a generated node has no row"),
        (
            'fault.1={kind="degrade", node="hub", at_ms=5, rate_mbps=1}',
            "It is a key of demand",
        ),
    ],
)
def test_a_bad_override_is_named(assignment, said):
    message = refusal(GOOD, assignment)
    assert f"--set {assignment.partition('=')[0]}: " in message
    assert said in message


def test_a_row_that_overrides_add_is_told_what_it_still_lacks():
    given = ["fault.1.kind=crash"]
    assert refusal(GOOD, *given) == "t.toml: --set fault.1: needs at_ms and node"
    assert load(GOOD, *given, "fault.1.at_ms=5", "fault.1.node=hub").document.fault


@pytest.mark.parametrize(
    ("key", "needed"),
    [
        ("mobility.speed_m_s", ["mobility.model=hover", "run.duration_ms=10"]),
        ("medium.bitrate_mbps", ["medium.access=csma"]),
        ("healing.probes", ["healing.detector=probing"]),
        ("generate.sc_bandwidth_mhz", ["generate.rates=shannon"]),
    ],
)
def test_a_key_that_does_nothing_without_another_says_so(key, needed):
    def says_so(*assignments):
        return any(f"{key} has no effect" in note for note in load(GOOD, *assignments).remarks)

    assert (says_so(), says_so(f"{key}=3"), says_so(f"{key}=3", *needed)) == (False, True, False)


def test_an_override_is_not_blamed_for_the_files_mistake():
    assert "line 10" in refusal(GOOD + "[medium]\nloss = 2", "medium.jitter_ms=1")


def test_too_many_links_or_faults(monkeypatch):
    for name in ("MAX_LISTED_LINKS", "MAX_FAULTS"):
        monkeypatch.setattr(f"nfp_emulate.launcher.inputs.topology.rules.{name}", 1)
    assert "2 links are over the limit of 1" in refusal(GOOD + LINK * 2)
    assert "2 faults are over" in refusal(GOOD + (FAULT + 'kind = "medium"\n') * 2)


def test_the_largest_networks_that_people_run_are_allowed():
    assert len(load("generate = {nfps = 5000, scs = 20000, area_m = 50000}").nodes) == 25_000


def test_only_ordinary_files_of_a_sane_size_are_read():
    os.mkfifo("pipe")
    with Path("huge").open("wb") as file:
        file.truncate(2**30)
    causes = {"/dev/zero": "a device", "pipe": "a pipe", ".": "a folder", "huge": "256 MiB"}
    for path, cause in {**causes, "absent": "No such file"}.items():
        with pytest.raises(InputError, match=cause):
            load_topology(path)
    assert "a device" in refusal(GOOD + '[sites]\nfile = "/dev/zero"')


@pytest.mark.parametrize("command", ["validate", "run"])
def test_the_command_exits_2_under_a_cap_on_memory_and_writes_nothing(command):
    Path("t.toml").write_text("[generate]\nnfps = 1\nscs = 1000000000")
    done = cli(
        command,
        "t.toml",
        status=2,
        env={"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert done.stderr.startswith("error: t.toml, line 3: [generate] scs: 1,000,000,001 nodes")
    assert not done.stdout
    assert not Path("runs").exists()


TIDY = GOOD + '[radio]\nenvironment = "dense-urban"\n' + FAULT + 'kind = "crash"\nnode = "hub"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_topology(encoding):
    checked = load(TIDY.replace("\n", "\r\n").encode(encoding)).changed({"seed": 1})
    assert checked.document == load(TIDY).document
    assert ("read as windows-1252" in checked.remarks[0]) == (encoding == "cp1252")


def test_names_in_another_case_are_the_same_topology():
    untidy = TIDY.replace("[radio]", "[Radio]").replace("x_m", "X_M").replace("[[sc", "[[SC")
    untidy = untidy.replace("dense-urban", "Dense Urban").replace("crash", "CRASH")
    assert (
        load(untidy, "Radio.Interference=None", "generate.rates=Per_Cell").document
        == load(TIDY, "radio.interference=none", "generate.rates=per-cell").document
    )


def test_ids_and_a_protocols_settings_keep_their_case_and_order():
    more = "".join(
        f'[[{t}]]\nID = "{n}"\nx_m = 1\ny_m = 1\n' for t, n in (("SC", "B"), ("sc", "b"))
    )
    document = load(GOOD + more + '[Protocol]\nKind = "A b"', "protocol.Step=1").document
    assert [row.id for row in document.sc] == ["café", "B", "b"]
    assert document.protocol == {"Kind": "A b", "Step": 1}


def test_a_result_saved_again_on_windows_is_read():
    result = run_inline(generated(), out="o")
    Path("o/result.json").write_text(result.to_json(), encoding="utf-16", newline="\r\n")
    assert open_run("o") == result

import json
import subprocess
from pathlib import Path

import pytest

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.views.records.reader import RunLog
from support import COMMAND, cli, environment, generated, measured, read_log, run_inline

LOG = Path("stormy/messages.jsonl")
UPKEEP = ("keepalive", "ack", "sync")


def shown(*flags):
    return [json.loads(line) for line in cli("log", "stormy", "--json", *flags).stdout.splitlines()]


def read_back():
    log = RunLog(LOG.parent)
    return [line for line, _ in log.lines()], log.shortfall()


def test_keepalives_are_hidden_unless_asked_for(stormy):
    everything = read_log("stormy")
    assert shown("--keepalives") == everything
    assert shown() == [line for line in everything if line.get("kind") not in UPKEEP]
    assert {line["kind"] for line in shown("--kind", "ack")} == {"ack"}


def test_filters_combine_and_a_fate_is_that_of_the_nodes_own_copy(stormy):
    flags = ["--node", "s5", "--fate", "lost", "--from-ms", "100", "--until-ms", "900"]
    expected = [
        line
        for line in read_log("stormy", "message")
        if 100 <= line["t_ms"] <= 900
        and any(fate == "lost" and "s5" in (to, line["from"]) for to, fate, *_ in line["fates"])
    ]
    assert expected
    assert shown(*flags, "--keepalives") == expected


def test_faults_are_found_by_their_kind_and_told_in_words(stormy):
    lines = cli("log", "stormy", "--kind", "crash").stdout.splitlines()
    assert [" ".join(line.split()) for line in lines] == [
        "300 ms fault crash of f1",
        "700 ms fault crash of f4",
        "900 ms fault restart of f1",
    ]


def test_a_mistyped_filter_is_pointed_out(stormy):
    assert 'did you mean "f1"' in cli("log", "stormy", "--node", "F1", status=2).stderr
    assert 'did you mean "lost"' in cli("log", "stormy", "--fate", "loss", status=2).stderr
    assert 'did you mean "request"' in cli("log", "stormy", "--kind", "reqest").stderr


def test_a_reader_that_leaves_early_is_no_error():
    run_inline(generated(10, 40), out="run")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*COMMAND, "log", "run", "--keepalives", "--json"]
    assert Path("run/messages.jsonl").stat().st_size > 2 * 65536  # more than a pipe holds
    with subprocess.Popen(command, env=environment(), **pipes) as process:
        assert b"start" in process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_ids_stay_text():
    run_inline(measured({"[/red]": (1, 99)}, [("[/red]", ":smile:", 9, 30, 10)]), out="run")
    assert "[/red] -> :smile:" in cli("log", "run").stdout
    assert ":smile: is on [/red]" in cli("explain", "run", ":smile:").stdout


def test_a_log_that_is_cut_off_is_read_as_far_as_it_goes(stormy):
    whole, shortfall = read_back()
    assert shortfall is None
    lines = LOG.read_bytes().splitlines(keepends=True)
    LOG.write_bytes(b"".join(lines[:200]) + lines[200][:25])
    part, shortfall = read_back()
    assert part == whole[:200]
    assert "cut off" in shortfall


def test_an_editors_marks_and_a_later_releases_lines_change_nothing(stormy):
    whole = read_back()
    first, rest = LOG.read_bytes().split(b"\n", 1)
    later = b'\n\n{"t_ms":0,"event":"weather"}\n'
    text = b"\xef\xbb\xbf" + first[:-1] + b',"more":1}' + later + rest
    LOG.write_bytes(text.replace(b"\n", b"\r\n"))
    assert read_back() == whole


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: b"", "no whole line"),
        (lambda text: text.split(b"\n", 1)[1], "no start line"),
        (lambda text: text.replace(b'"format":1', b'"format":2'), "format is 2"),
        (lambda text: text.replace(b'"node":"f2"', b'"node":f2', 1), "line 3: damaged"),
        (lambda text: text.replace(b'"node":"f2"', b'"node":2', 1), "line 3: damaged"),
        (lambda text: text.replace(b'"delivered"', b'"eaten"'), "damaged.*eaten"),
        (lambda text: text.decode().encode("utf-16"), "UTF-16"),
    ],
)
def test_a_damaged_log_is_named_with_the_cause(stormy, damage, message):
    LOG.write_bytes(damage(LOG.read_bytes()))
    with pytest.raises(InputError, match=f"messages.jsonl.*{message}"):
        read_back()


@pytest.mark.parametrize("command", [["log"], ["explain", "s1"], ["report"]])
def test_a_folder_with_no_run_is_refused(command):
    Path("empty").mkdir()
    done = cli(command[0], "empty", *command[1:], status=2)
    assert "empty is not a run folder: messages.jsonl" in done.stderr

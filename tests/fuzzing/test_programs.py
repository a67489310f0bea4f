"""What was found in a program's lines."""

import json

from fuzz.findings import try_input
from fuzz.targets import programs
from nfp_emulate.launcher.cli.viewing import explain
from support import read_result


def test_needs_whose_sum_no_float_can_hold_are_a_violation(tmp_path, capsys):
    link = {"nfp": "f", "sinr_db": 1, "rate_mbps": 1, "bandwidth_mhz": 1e308}
    answer = {"call": 1, "associated": [{**link, "sc": sc} for sc in "st"]}
    files = {"hello.jsonl": b'{"call": 0, "version": 1}', "nfp.jsonl": json.dumps(answer).encode()}
    assert try_input(programs, files) is None
    texts = [violation["text"] for violation in read_result("run")["violations"]]
    assert "f has given out inf MHz of its 250" in texts
    explain(tmp_path / "run", "f")
    assert "inf of 250 MHz" in capsys.readouterr().out

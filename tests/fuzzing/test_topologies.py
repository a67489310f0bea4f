"""What fuzzing found in topologies and `--set`."""

from pathlib import Path

import pytest

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import load_with_flags
from support import generated, write_topology


@pytest.mark.parametrize(
    "flag",
    [
        "radio.model=caf\udce9",
        "radio.m\udce9del=1",
        "mobility.roles=['\udce9']",
        "protocol.names={'\udce9' = 1}",
    ],
    ids=ascii,
)
def test_a_flag_that_is_not_utf_8_is_refused(flag):
    with pytest.raises(InputError, match=r"--set .*: it has bytes that are not UTF-8 text"):
        load_with_flags(write_topology(**generated()), [flag])


def test_a_flag_may_still_name_a_file_in_such_bytes():
    Path("caf\udce9.csv").write_text("id,lat,lon\nmill,44.5,3.25")
    checked = load_with_flags(write_topology(**generated(1, 0)), ["sites.file=caf\udce9.csv"])
    assert checked.document.sc[0].id == "mill"


@pytest.mark.parametrize(
    ("line", "key"),
    [
        (f"seed = 0x{'f' * 5000}", "seed"),
        (f"protocol.deep = [[-{'9' * 301}]]", "deep"),
        (f"fault = [{{ kind = 'crash', node = 'f1', for_ms = 5, at_ms = {'9' * 400} }}]", "at_ms"),
    ],
    ids=["hexadecimal", "negative", "described"],
)
def test_a_number_too_long_to_print_or_to_add_is_refused(line, key):
    path = write_topology(**generated())
    with pytest.raises(InputError, match=r"--set .*: a number of over 300 digits is too large"):
        load_with_flags(path, [line])
    path.write_text(f"{line}\n{path.read_text()}")
    with pytest.raises(InputError, match=f"topology.toml: .* is too large for {key}$"):
        load_with_flags(path, [])


@pytest.mark.timeout(20)
def test_too_many_steps_of_flight_are_refused_before_a_fault_has_them_flown():
    fault = {"kind": "crash", "at_ms": 1e9, "within_m": [0, 0, 9]}
    moving = {"mobility": {"model": "gauss-markov", "step_ms": 1}, "run": {"duration_ms": 1e9}}
    with pytest.raises(InputError, match="1,000,000,000 steps of flight are over the limit"):
        load_with_flags(write_topology(**generated(50), **moving, fault=[fault]), [])

"""The fuzzers in fuzz/ are not run here. Their seeds are, so that no target falls out of date."""

import warnings
from types import SimpleNamespace

import pytest

from fuzz import TARGETS, load_target
from fuzz.findings import try_input
from fuzz.inputs import joined, parted
from support import ROOT


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_accepts_its_own_seeds(name):
    target = load_target(name)
    seeds = list(target.seeds())
    assert seeds
    assert [try_input(target, parted(joined(seed))) for seed in seeds] == [None] * len(seeds)
    assert all((ROOT / room).exists() for room in TARGETS[name])


@pytest.mark.parametrize(
    "files",
    [
        {"topology.toml": b"[Sites]\nFile = '../beside.csv'"},
        {"topology.toml": b"flight = [{ node = 'f1', file = '~' }]"},
        {"topology.toml": b"", "flags.txt": b"nfp_file.file=/beside.csv"},
    ],
)
def test_no_file_outside_the_scratch_folder_is_read(files):
    assert "outside the scratch folder" in try_input(load_target("topologies"), files)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("read", "finding"),
    [
        (lambda files: files["missing"], KeyError),
        (lambda files: warnings.warn("overflow", RuntimeWarning, stacklevel=1), RuntimeWarning),
        (lambda files: print("\x1b[2J"), AssertionError),
    ],
    ids=["exception", "warning", "control character"],
)
def test_anything_but_a_result_or_a_refusal_is_a_finding(read, finding):
    with pytest.raises(finding):
        try_input(SimpleNamespace(read=read), {})

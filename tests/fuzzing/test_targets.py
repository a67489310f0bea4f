"""The fuzzers in fuzz/ are not run here. Their seeds are, so that no target falls out of date."""

import pytest

from fuzz import TARGETS, load_target
from fuzz.inputs import joined, parted
from fuzz.judging import try_input
from support import ROOT


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_accepts_its_own_seeds(name):
    target = load_target(name)
    seeds = list(target.seeds())
    assert seeds
    assert [try_input(target, parted(joined(seed))) for seed in seeds] == [None] * len(seeds)
    assert all((ROOT / room).exists() for room in TARGETS[name])

"""A released topology keeps its log, byte for byte, on every supported Python."""

import json
import tomllib

import pytest

import nfp_emulate
from nfp_emulate.launcher.inputs.topology.edition_1 import as_released
from support import ROOT, cli, write_topology

PINNED = ROOT / "tests/released/logs"
DIGESTS, SCHEDULES = (
    tomllib.loads((PINNED / name).read_text(encoding="utf-8"))
    for name in ("digests.toml", "schedules.toml")
)


# Their results were flattered by keep-alives in step with the flight, so they now have a random
# phase. The logs that 1.1.0 gave are still those of `replay`.
CORRECTED = {"waypoints", "random-waypoint", "gauss-markov", "hover"}
# Price starved where frames contend and under churn, so there it now serves first.
CORRECTED_FOR_PRICE = {"orbit-under-csma", "aloha", "described-faults"}


@pytest.mark.parametrize(
    ("name", "algorithm"), [(name, algorithm) for name in DIGESTS for algorithm in DIGESTS[name]]
)
def test_the_log_is_the_released_one(name, algorithm):
    path = write_topology(**SCHEDULES[name]) if name in SCHEDULES else PINNED / "shipped" / name
    corrected = name in CORRECTED or (algorithm == "price" and name in CORRECTED_FOR_PRICE)
    overrides = as_released("1.1.0") if corrected else {}
    quick = {"engine": "inline", "optimum_seconds": 0}
    result = nfp_emulate.run(path, algorithm=algorithm, overrides=overrides, **quick)
    assert result.log_digest == DIGESTS[name][algorithm]


def test_every_pinned_topology_has_its_digests():
    shipped = {path.name for path in (PINNED / "shipped").glob("*.toml")}
    assert DIGESTS.keys() == shipped | SCHEDULES.keys()


def test_edition_2_keeps_its_defaults():
    """A short log cannot show them all. Later releases may add settings, but change none."""
    released = json.loads((PINNED / "edition-2.json").read_text(encoding="utf-8"))
    today = json.loads(cli("validate", PINNED / "edition-2.toml", "--settings", "--json").stdout)
    assert {key: today[key]["value"] for key in released} == released

"""Defines a protocol where it runs it, and uses the results as a notebook would."""

import dataclasses
import enum
import functools

import numpy as np

import nfp_emulate
from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc

Taste = enum.IntFlag("Taste", "NEAR FAST")


@dataclasses.dataclass(frozen=True)
class Rule:
    taste: Taste
    least_db: float


@functools.cache
def allowed(rule, sinr_db):
    return Taste.NEAR not in rule.taste or sinr_db >= rule.least_db


class Picky(SmbdaNfp):
    ends_as = None

    def candidates(self):
        return [link for link in super().candidates() if allowed(RULE, link.sinr_db)]


cells = [{"id": f"s{n}", "x_m": x_m, "y_m": 0} for n, x_m in enumerate(np.linspace(10, 90, 2))]
network = nfp_emulate.load({"nfp": [{"id": "hub", "x_m": 0, "y_m": 0}], "sc": cells})
quick = {"engine": "inline", "optimum_seconds": 0}

RULE = Rule(Taste.NEAR | Taste.FAST, 500)
rows = nfp_emulate.compare(network, algorithms=[[Picky, SmbdaSc], "random", "max-sinr"], **quick)
assert [(row["algorithm"], row["served"]) for row in rows] == [
    ("Picky+SmbdaSc", 0),
    ("random", 2),
    ("max-sinr", 2),
]

RULE = Rule(Taste.FAST, 500)
result = nfp_emulate.run(network, algorithm=[Picky, SmbdaSc], out="kept", **quick)
assert sorted(row["sc"] for row in result.table("links")) == ["s0", "s1"]
assert nfp_emulate.open_run("kept") == result
assert "<html" in result.report().to_html()

rows = nfp_emulate.sweep(
    network, algorithms=[[Picky, SmbdaSc]], vary={"medium.loss": [0, 0.1]}, runs=1, jobs=1, **quick
)
assert [(row["medium.loss"], row["served"]) for row in rows] == [(0, 2), (0.1, 2)]

import csv
from pathlib import Path

import nfp_emulate

field = {
    "nfp": [{"id": "f1", "x_m": 4000, "y_m": 0, "links": 2}],
    "sc": [{"id": f"s{n}", "x_m": 50 * n, "y_m": 0, "rate_mbps": 30} for n in (1, 2)],
    "radio": {"tx_power_w": 0.1},
}
planned = nfp_emulate.plan(field, meet=None)
assert isinstance(planned, nfp_emulate.Topology)
result = nfp_emulate.run(planned, engine="inline")
assert (result.demand_met, result.flown_m) == (1, 0)
assert 0 < result.associated_ms <= result.converged_ms
assert (result.over_time.never_restored, result.over_time.longest_restored_ms) == (0, None)
assert len(result.table("pairs")) == len(result.table("optimum")) == 2

clean = nfp_emulate.verify(planned, algorithm="dm2s", crashes=0, seconds=200, memory_mb=500)
assert (clean.ok, clean.complete, clean.violation) == (True, True, None) and clean.states > 1
broken = nfp_emulate.verify(planned, algorithm="dm2s", losses=1, bare=True, out="failure")
assert not broken.ok and broken.violation.check and broken.violation.steps

options = {"algorithms": ["dm2s"], "runs": 1, "jobs": 1, "optimum_seconds": 0}
nfp_emulate.sweep(planned, out="sweep", plots="none", **options)
(row,) = csv.DictReader(Path("sweep/runs.csv").read_text().splitlines())
assert row.keys() >= {"demand_met", "flown_m", "never_restored", "associated_ms", "settled_late"}
assert Path("sweep/index.html").exists()

"""Loads a topology, runs it with every argument, and reads the results."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from nfp_emulate import InputError, Result, RunError, Topology, load, run

Path("net.toml").write_text('name = "mine"\n[generate]\nnfps = 2\nscs = 9\narea_m = 900\n')
topology = load(path=Path("net.toml"), overrides={"generate.scs": 4})
assert isinstance(topology, Topology)
assert (topology.name, topology.nfps, len(topology.scs)) == ("mine", ["f1", "f2"], 4)
Path("again.toml").write_text(topology.to_toml())

quick = {"engine": "inline", "optimum_seconds": 0}
with ThreadPoolExecutor(2) as pool:
    one, other = pool.map(lambda given: run(given, **quick), [topology, "again.toml"])
assert one.log_digest == other.log_digest
assert one.share_of_optimum is None

for seed, loss in zip(np.arange(2), np.linspace(0, 0.2, 2)):
    assert run(topology, seed=seed, overrides={"medium.loss": loss}, **quick).ok

result = run(topology=topology, algorithm="(DM)²S", engine="inline", bare=True, out="kept")
assert isinstance(result, Result)
assert (result.algorithm, result.bare, result.status) == ("dm2s", True, "quiescent")
assert result.optimum.proven and 0 < result.share_of_optimum <= 1
assert result.served == sum(nfp is not None for nfp in result.association.values())
assert result.nodes["f1"].pids == []
assert json.loads(result.to_json()) == json.loads(Path("kept/result.json").read_text())
assert pickle.loads(pickle.dumps(result)) == result

Path("broken.py").write_text(
    "from nfp_emulate.protocol import Nfp, Sc\n"
    "class Cell(Sc): pass\n"
    "class Drone(Nfp):\n    def on_start(self): 1 / 0\n"
)
raised = []
for algorithm in ("no such name", Path("broken.py")):
    try:
        run(topology, algorithm=algorithm, **quick)
    except (InputError, RunError) as error:
        raised.append(type(error))
assert raised == [InputError, RunError]

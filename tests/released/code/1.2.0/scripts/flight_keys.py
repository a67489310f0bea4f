import tomllib
from pathlib import Path

import nfp_emulate

Path("log.csv").write_text("t,x,y,z\n0,0,0,-200000\n2000000,1000,2000,-230000\n")
keys = {"units": {"time": "us", "length": "cm", "height": "mm"}, "axes": "ned"}
flight = {"node": "f1", "file": "log.csv", "height_from": "sea", **keys}
topology = nfp_emulate.load({"generate": {"nfps": 1, "scs": 1}, "flight": [flight]})
(saved,) = tomllib.loads(topology.to_toml())["flight"]
assert saved["track"] == [[0, 0, 0, 0], [2000, 20, 10, 30]]

"""Installs a protocol under names that were free at the time, and runs it by each."""

import sys
from pathlib import Path

import nfp_emulate

NAMES = ("random", "max-sinr", "Max_SINR", "all", "greedy+")
about = Path("site/lab_protocols-1.0.dist-info")
about.mkdir(parents=True)
(about / "METADATA").write_text("Name: lab-protocols\nVersion: 1.0\n")
points = "".join(f"{name} = lab_protocol\n" for name in NAMES)
(about / "entry_points.txt").write_text(f"[nfp_emulate.protocols]\n{points}")
Path("site/lab_protocol.py").write_text(
    "from nfp_emulate.protocol import Nfp, Sc\n"
    "class Cell(Sc): pass\n"
    "class Drone(Nfp):\n    def on_start(self): self.note(ours=True)\n"
)
sys.path.append(str(Path("site").resolve()))

for name in NAMES:
    Path("net.toml").write_text(f'algorithm = "{name}"\n[generate]\nnfps = 1\nscs = 1\n')
    result = nfp_emulate.run("net.toml", engine="inline", optimum_seconds=0)
    assert (result.algorithm, result.nodes["f1"].notes) == (name, {"ours": True})

"""No central brain: what an agent's process is given, and what it loads."""

import json
import subprocess
import sys

import pytest

import nfp_emulate
from support import TOPOLOGIES, environment, write_protocol, write_topology

# Each agent searches its whole address space for what the topology says of every node. The
# patterns are put together from halves, or the search would find only itself.
SNOOPS = """
    import os, re, struct, sys
    from nfp_emulate.protocol import Nfp, Sc

    def memory():
        with open("/proc/self/maps") as maps, open("/proc/self/mem", "rb", 0) as mem:
            for line in maps.readlines():
                span, access = line.split()[:2]
                start, end = (int(edge, 16) for edge in span.split("-"))
                if access.startswith("rw"):
                    mem.seek(start)
                    yield mem.read(end - start)

    class Snoop:
        def on_start(self):
            ids, numbers = set(), set()
            for data in memory():
                ids |= {found.decode() for found in re.findall(rb"secre[t]-[a-z]{3}", data)}
                numbers |= set(re.findall(rb"\\xcb\\x40\\x7e[\\x00-\\xff]{6}", data))
            numbers = [struct.unpack(">d", packed[1:])[0] for packed in numbers]
            heavy = {"msgspec", "numpy", "scipy", "typer", "rich", "nfp_emulate.launcher"}
            self.note(ids=sorted(ids), numbers=numbers, heavy=sorted(heavy & set(sys.modules)))

    class SnoopingNfp(Snoop, Nfp): pass
    class SnoopingSc(Snoop, Sc): pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_agents_process_holds_no_other_nodes_configuration():
    own = {"secret-hub": 481.0123, "secret-top": 482.0456, "secret-one": 483.0789}
    path = write_topology(
        nfp=[
            {"id": nfp, "x_m": 0, "y_m": 9 * n, "links": 1, "bandwidth_mhz": own[nfp]}
            for n, nfp in enumerate(["secret-hub", "secret-top"])
        ],
        sc=[{"id": "secret-one", "x_m": 5, "y_m": 5, "rate_mbps": own["secret-one"]}],
    )
    result = nfp_emulate.run(path, algorithm=write_protocol(SNOOPS), optimum_seconds=0)
    for node, number in own.items():
        notes = result.nodes[node].notes
        assert notes["ids"] == [node]
        assert set(notes["numbers"]) & set(own.values()) == {number}
        assert notes["heavy"] == []


@pytest.mark.parametrize("arguments", [["--help"], ["validate", str(TOPOLOGIES / "paper.toml")]])
def test_quick_commands_load_nothing_heavy(arguments):
    script = (
        "import atexit, json, sys; from nfp_emulate.launcher.cli.app import main; "
        "atexit.register(lambda: print(json.dumps(list(sys.modules)), file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, capture_output=True, check=True, env=environment())
    loaded = {name.partition(".")[0] for name in json.loads(done.stderr)}
    assert "typer" in loaded
    assert not loaded & {"scipy", "matplotlib", "dask", "distributed", "pyproj", "openpyxl", "zmq"}

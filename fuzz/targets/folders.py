"""A run folder, through everything that reads one. The file `reader` names which to use."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import tomli_w

import nfp_emulate
from fuzz.inputs import Files, PassedOver
from fuzz.targets import steps
from nfp_emulate.launcher.cli import viewing
from nfp_emulate.launcher.running import folder
from nfp_emulate.launcher.running.replay import replay_folder
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.summary import summary

_HERE = Path()
_RELEASED = Path(__file__).resolve().parents[2] / "tests" / "released"
_NETWORK = {
    "nfp": [{"id": f"f{n}", "x_m": 400 * n, "y_m": 0, "links": 1} for n in (1, 2)],
    "sc": [{"id": f"s{n}", "x_m": 250 * n, "y_m": 9, "rate_mbps": 30 * n} for n in (1, 2)],
    "radio": {"interference": "none"},
    "healing": {"lease_periods": 2},
    "price": {"rounds": 2},
    "run": {"log": "protocol"},
}
_FAULTS = [
    {"kind": "pause", "node": "s1", "at_ms": 20, "until_ms": 30, "carries": False},
    {"kind": "partition", "nodes": ["f2"], "at_ms": 40},
    {"kind": "move", "node": "s2", "at_ms": 50, "x_m": 420, "y_m": 0},
    {"kind": "degrade", "node": "f1", "at_ms": 60, "bandwidth_mhz": 1},
]
_LINES_OF_A_KIND = 5
_LONGEST_REPLAY_MS = 5000


def _log() -> None:
    viewing.log(_HERE, keepalives=True)
    viewing.log(_HERE, [*RunLog(_HERE).nodes][:1], fate=["delivered", "lost"], as_json=True)


def _explain() -> None:
    nodes = [*RunLog(_HERE).nodes]
    for node in dict.fromkeys((*nodes[:1], *nodes[-2:])):
        viewing.explain(_HERE, node, 45 if node == nodes[0] else None)


def _tables() -> None:
    result = nfp_emulate.open_run(_HERE)
    summary(result, _HERE)
    print(result.to_json(), repr(result).encode())
    for name in ("faults", "nodes", "timeline", "messages", "pairs", "links"):
        result.table(name)


def _replay() -> None:
    """The topology is always the same small one, since another may rightly run for hours."""
    saved = folder.read_result(_HERE)
    if saved.stayed and saved.ended_ms > _LONGEST_REPLAY_MS:
        raise PassedOver
    Path(folder.TOPOLOGY).write_text(tomli_w.dumps(_NETWORK), encoding="utf-8")
    replay_folder(_HERE, "inline", None)


# Each reader, with the files that it is given.
_READERS: dict[bytes, tuple[Callable[[], object], tuple[str, ...]]] = {
    b"log": (_log, (folder.LOG,)),
    b"explain": (_explain, (folder.LOG, folder.TOPOLOGY)),
    b"report": (lambda: viewing.report(_HERE), (folder.LOG, folder.RESULT, folder.TOPOLOGY)),
    b"tables": (_tables, (folder.LOG, folder.RESULT, folder.TOPOLOGY, folder.ASSOCIATION)),
    b"optimum": (
        lambda: nfp_emulate.open_run(_HERE).table("optimum"),
        (folder.LOG, folder.RESULT, folder.TOPOLOGY),
    ),
    b"replay": (_replay, (folder.LOG, folder.RESULT)),
}


def seeds() -> Iterator[Files]:
    """A small run of each algorithm, and the folders that earlier releases wrote."""
    runs = dict.fromkeys(_RELEASED.glob("format-*"), (b"log", b"explain", b"report", b"tables"))
    for algorithm, changes, readers in (
        ("smbda", {}, (b"explain", b"optimum", b"replay")),
        ("dm2s", {"fault": _FAULTS}, (b"explain", b"tables", b"log")),
        ("hbca", {"medium.access": "aloha"}, (b"explain", b"report")),
        ("price", {"mobility.model": "cover", "run.duration_ms": 600}, (b"explain", b"report")),
    ):
        out = Path(algorithm)
        how = {"algorithm": algorithm, "overrides": changes, "optimum_seconds": 0, "out": out}
        nfp_emulate.run(_NETWORK, engine="inline", **how)  # type: ignore[arg-type]
        runs[out] = readers  # type: ignore[assignment]
    for path, names in runs.items():
        for reader in names:
            files = {name: (path / name).read_bytes() for name in _READERS[reader][1]}
            yield {**files, folder.LOG: _shortened(files[folder.LOG]), "reader": reader}
    yield from steps.seeds()


def _shortened(log: bytes) -> bytes:
    """With only the first few messages of each kind, so that the rarer lines get their turn."""
    seen, kept = Counter[str](), []
    for text in log.splitlines(keepends=True):
        line = json.loads(text)
        seen[kind := line.get("kind", line["event"])] += 1
        if line["event"] not in ("message", "radio") or seen[kind] <= _LINES_OF_A_KIND:
            kept.append(text)
    return b"".join(kept)


def read(files: Files) -> None:
    """With the reader that the input names, unless it is the folder of a failure."""
    if folder.STEPS in files:
        steps.read(files)
    else:
        _READERS.get(files.get("reader", b""), _READERS[b"log"])[0]()

"""A topology and its `--set` flags, through `validate`. Sites and flights go the same way."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from fuzz.inputs import Files, PassedOver, texts
from nfp_emulate.broker.settings import FOR_EVER_MS
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli.topology import validate
from nfp_emulate.launcher.inputs import loading
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments
from nfp_emulate.launcher.inputs.topology.reading import read_tables
from nfp_emulate.launcher.inputs.topology.rules import MAX_NODES

_ROOT = Path(__file__).resolve().parents[2]
_MOST_NODES = 300
_MOST_FAULTS = 2000
_LONGEST_MS = 1e6

_EVERY_FAULT = """
nfp = [{ id = "a", x_m = 0, y_m = 0, links = 2, channel = 2, tx_power_w = 2, bandwidth_mhz = 90 }]
sc = [{ id = "b", x_m = 50, y_m = 9, height_m = 2, rate_mbps = 30 }]
fault = [
    { kind = "crash", at_ms = [10, 50], for_ms = 20, role = "nfp", count = 1 },
    { kind = "pause", at_ms = 5, until_ms = 9, node = "b", carries = false },
    { kind = "partition", at_ms = 700, within_m = [0, 0, 500], share = 0.5, one_way = true },
    { kind = "medium", at_ms = 1, loss = 0.1, latency_ms = 90, jitter_ms = 4, message = "ack" },
    { kind = "move", at_ms = 300, node = "a", x_m = 5, y_m = 5, height_m = 50 },
    { kind = "degrade", at_ms = 8, node = "a", links = 1, bandwidth_mhz = 10 },
    { kind = "drift", at_ms = 8, node = "f1", drift_ppm = 100 },
    { kind = "join", at_ms = 8, node = "s1" },
    { kind = "demand", at_ms = 8, share = 1, factor = 2 },
    { kind = "jam", at_ms = 8, x_m = 1, y_m = 1, power_w = 1, until_ms = 20 },
    { kind = "churn", until_ms = 900, node = "f1", mtbf_ms = 300, mttr_ms = 100 },
]
flight = [
    { node = "a", start_ms = 10, speed_m_s = 20, waypoints = [[90, 0], [0, 90, 40]] },
    { node = "f1", interrupts = false, track = [[0, 1, 2, 30], [900, 5, 6]] },
]
generate = { nfps = 1, scs = 2, placement = "clusters", rates = "per-cell", rates_mbps = [9, 20] }
radio = { channels = 2, model = "uma-av", los = "drawn", shadowing_db = "model", sc_beam_deg = 60 }
protocol = { depth = 3, names = ["x"] }
"""
_EVERY_SETTING = """
format = 1
name = "all"
algorithm = "(DM)²S"
seed = 3
origin = [48.0, 2.0]
hbca = { gather_ms = 4 }
price = { rounds = 9, later_rounds = 3, round_ms = 5, serve_first = true }
run = { duration_ms = 900, window_ms = 500, log = "protocol", time_limit_ms = 5000 }
fault = [{ kind = "crash", at_ms = 600, within_m = [0, 0, 900] }]
[generate]
nfps = 2
scs = 3
area_m = 900
height_m = 100
bandwidth_mhz = 50
links = [1, 2]
rates = "shannon"
sc_bandwidth_mhz = 5
seed = 4
[radio]
environment = "suburban"
alpha = 5
beta = 0.4
eta_los_db = 1
eta_nlos_db = 20
carrier_ghz = 3.5
path_loss_exponent = 2
tx_power_w = 1
noise_dbm = -95
sinr_min_db = -3
interference = "none"
shadowing_db = 4
shadowing_m = 20
nfp_beam_deg = 90
[medium]
access = "csma"
bitrate_mbps = 1
capture_db = 3
sense_dbm = -80
queue_frames = 9
decode_sinr_db = -12
nfp_range_m = 900
latency_ms = 2
jitter_ms = 1
loss = 0.2
loss_burst_ms = 200
duplicate = 0.1
corrupt = 0.1
drift_ppm = 9
[mobility]
model = "gauss-markov"
roles = ["nfp"]
speed_m_s = 9
step_ms = 50
pause_ms = 9
radius_m = 40
memory = 0.5
keep_up = true
grace_ms = 9
[healing]
enabled = true
keepalive_ms = 50
lease_periods = 4
spread_ms = 3
random_phase = true
detector = "probing"
probes = 4
probe_ms = 3
"""
_FLAGS = """seed=2
Radio.Environment=Dense Urban
generate.sinr_db=[-8, 9]
nfp.a.links=3
sc.2={ id = "c", x_m = 1, y_m = 2 }
fault.2.until_ms=70
protocol.Depth={ a = [1] }"""


def seeds() -> Iterator[Files]:
    """Two topologies that use every key, and some of those that the project ships."""
    yield texts(topology_toml=_EVERY_FAULT, flags_txt=_FLAGS)
    yield texts(topology_toml=_EVERY_FAULT, flags_txt="medium.access=aloha")
    for model in ("gauss-markov", "random-waypoint", "orbit", "hover", "cover"):
        yield texts(topology_toml=_EVERY_SETTING, flags_txt=f"mobility.model={model}")
    for name in ("batteries", "measured", "relief", "square"):
        text = (_ROOT / "topologies" / f"{name}.toml").read_text(encoding="utf-8")
        yield texts(topology_toml=text, flags_txt="medium.loss=0.1")


def read(files: Files) -> None:
    """A topology that is valid must also load again as a run folder saves it, with no change."""
    path, loaded = Path("topology.toml"), []
    flags = files.get("flags.txt", b"").replace(b"\0", b"").splitlines()
    assignments = [flag.decode(errors="surrogateescape") for flag in flags]  # as Python's argv is
    given = [read_tables(path), parse_assignments(assignments)]
    keep_in_bounds(given, flies_ahead=b"within_m" in b"".join(files.values()).lower())

    def check_tables(*arguments: Any, real: Any = loading.check_tables) -> Any:
        loaded.append(real(*arguments))
        return loaded[-1]

    with mock.patch.object(loading, "check_tables", check_tables):
        validate(path, None, assignments)
    if len(loaded[0].document.fault) > _MOST_FAULTS:
        raise PassedOver
    saved = loaded[0].to_toml()
    path.write_text(saved, encoding="utf-8")
    try:
        again = loading.load_topology(path)
    except InputError as error:
        raise AssertionError(f"the saved topology is refused: {error}") from None
    assert again.nodes == loaded[0].nodes, "the saved topology has other nodes"
    assert again.to_toml() == saved, "the saved topology changes as it is loaded"


def keep_in_bounds(value: object, key: str = "", *, flies_ahead: bool) -> None:
    """Pass over a topology that names a file in another folder, has many nodes, or has them flown
    for hours to see which are `within_m` of a place.

    No key can name code to run: the product itself refuses that, which `validate` then shows.
    """
    last = key.lower().rpartition(".")[2]
    if last == "file" and isinstance(value, str) and re.search(r"[/\\~]|^\.", value):
        raise PassedOver("it names a file outside the scratch folder")
    if last in ("nfps", "scs") and isinstance(value, int) and _MOST_NODES < value <= MAX_NODES:
        raise PassedOver("it has many nodes")
    is_long = isinstance(value, int | float) and _LONGEST_MS < value <= FOR_EVER_MS
    if last == "duration_ms" and is_long and flies_ahead:
        raise PassedOver("it flies for hours")
    if isinstance(value, dict):
        for name, item in value.items():
            keep_in_bounds(item, name, flies_ahead=flies_ahead)
    elif isinstance(value, list):
        for item in value:
            keep_in_bounds(item, key, flies_ahead=flies_ahead)

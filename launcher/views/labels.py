"""The words that plots and tables show in place of a topology's keys, values and algorithms."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.experiments.sweep.plan import Label
from nfp_emulate.launcher.inputs.topology.overrides import parse_value
from nfp_emulate.words import ROLE_NAMES

Labels = Mapping[str, str]  # what the user wants some algorithms to be called
NO_LABELS: Labels = {}

_ALGORITHMS = {
    "dm2s": "(DM)²S",
    "smbda": "SMBDA",
    "hbca": "HBCA",
    "price": "Price",
    "max-sinr": "Max-SINR",
    "random": "Random",
}

# A key is looked up with its table's name first, and then by itself, since a key such as `loss`
# means the same in several tables. One that is in neither place is spelt out as it stands.
_KEYS = {
    "radio.model": "Path loss model",
    "los": "Line of sight",
    "shadowing_db": "Standard deviation of shadowing",
    "shadowing_m": "Correlation distance of shadowing",
    "channels": "Number of channels",
    "sc_beam_deg": "Beam width of an SC",
    "nfp_beam_deg": "Beam width of an NFP",
    "alpha": "Line-of-sight parameter α",
    "beta": "Line-of-sight parameter β",
    "eta_los_db": "Excess loss in line of sight",
    "eta_nlos_db": "Excess loss out of sight",
    "carrier_ghz": "Carrier frequency",
    "tx_power_w": "Transmit power",
    "noise_dbm": "Noise power",
    "sinr_min_db": "Lowest SINR for a link",
    "access": "Channel access",
    "bitrate_mbps": "Bit rate of the control channel",
    "capture_db": "Capture threshold",
    "sense_dbm": "Carrier sense threshold",
    "queue_frames": "Frames that a queue holds",
    "decode_sinr_db": "Lowest SINR to decode a frame",
    "nfp_range_m": "Range between NFPs",
    "backhaul.rate_mbps": "Rate of a backhaul link",
    "backhaul.range_m": "Range of a backhaul link",
    "backhaul.routing": "Routing of the backhaul",
    "buildings.generate": "Kind of city",
    "buildings.file": "File of buildings",
    "buildings.clearance_m": "Clearance from buildings",
    "storey_m": "Height of a storey",
    "default_height_m": "Assumed height of a building",
    "hover_minutes": "Battery life in a hover",
    "hover_w": "Power in a hover",
    "reserve": "Reserve of the battery",
    "spares": "Number of spares",
    "swap_minutes": "Time to swap a battery",
    "sites.count": "Number of SCs",
    "sites.height_m": "Height of the SCs",
    "loss": "Probability of losing a frame",
    "loss_burst_ms": "Mean length of a loss burst",
    "same_bursts": "Same bursts for all algorithms",
    "duplicate": "Probability of a duplicate frame",
    "corrupt": "Probability of a corrupt frame",
    "drift_ppm": "Clock drift",
    "nfps": "Number of NFPs",
    "scs": "Number of SCs",
    "placement": "Placement of the nodes",
    "area_m": "Side of the square area",
    "generate.height_m": "Height of the NFPs",
    "generate.bandwidth_mhz": "Bandwidth of an NFP",
    "generate.links": "SCs that an NFP can serve",
    "links": "Limit on links",
    "rates_mbps": "Rates to draw from",
    "rates": "Model of the rates",
    "sc_bandwidth_mhz": "Bandwidth of an SC",
    "generate.sinr_db": "Range of the random SINR",
    "generate.seed": "Seed of the network",
    "mobility.model": "Motion",
    "roles": "Nodes that move",
    "step_ms": "Time step of the motion",
    "mobility.pause_ms": "Pause at each waypoint",
    "mobility.radius_m": "Radius of the motion",
    "memory": "Correlation of the motion",
    "keep_up": "Keeping up with the motion",
    "grace_ms": "Grace period of a handover",
    "enabled": "Healing",
    "keepalive_ms": "Keep-alive period",
    "lease_periods": "Keep-alive periods in a lease",
    "spread_ms": "Longest random back-off",
    "random_phase": "Random phase of keep-alives",
    "brief": "Brief keep-alives",
    "detector": "Failure detector",
    "probes": "Probes before giving up",
    "probe_ms": "Time between probes",
    "duration_ms": "Duration of a run",
    "window_ms": "Window of measurement",
    "gather_ms": "Time that HBCA gathers reports",
    "rounds": "Rounds of pricing",
    "later_rounds": "Rounds of each later pricing",
    "round_ms": "Length of a round of pricing",
    "serve_first": "Price serves before it prices",
    "halve_first": "Price halves its first pricing",
    "edition": "Edition of the settings",
    "sites.radius_m": "Radius of the area",
    "x_m": "Position to the east",
    "y_m": "Position to the north",
    "at_ms": "Time of the fault",
    "until_ms": "End of the fault",
    "for_ms": "Length of the fault",
    "kind": "Kind of fault",
    "count": "Nodes affected",
    "share": "Share of the nodes affected",
    "within_m": "Circle affected",
    "carries": "Links carry during the pause",
    "factor": "Factor on the demand",
    "mtbf_ms": "Mean time between failures",
    "mttr_ms": "Mean time to repair",
    "power_w": "Power of the jammer",
    "start_ms": "Time of take-off",
}
_UNITS = {"m_s": "m/s", "ms": "ms", "m": "m", "w": "W", "db": "dB", "dbm": "dBm", "ppm": "ppm"}
_UNITS |= {"mhz": "MHz", "ghz": "GHz", "mbps": "Mbps", "deg": "degrees", "seconds": "s"}
_UNITS |= {"minutes": "min"}
_ENDS_IN_A_UNIT = re.compile(rf"(.+?)_({'|'.join(_UNITS)})")
_ACRONYMS = {"nfp": "NFP", "nfps": "NFPs", "sc": "SC", "scs": "SCs", "sinr": "SINR"}
_ROLES = ROLE_NAMES | {"depot": "depot"}
_VALUES = {
    "backhaul.routing": {"fewest-hops": "fewest hops"},
    "mobility.model": {"none": "standing still", "cover": "drones steer"}
    | {"random-waypoint": "random waypoint", "gauss-markov": "Gauss-Markov"},
    "radio.model": {"al-hourani": "Al-Hourani", "free-space": "free space"}
    | {"rma-av": "RMa-AV", "uma-av": "UMa-AV", "umi-av": "UMi-AV"},
    "medium.access": {"aloha": "ALOHA", "csma": "CSMA"},
    "generate.rates": {"per-link": "drawn per link", "per-cell": "drawn per SC"}
    | {"shannon": "from the SINR"},
}
_RANGES = ("generate.links", "generate.sinr_db")


def algorithm_in_words(name: str, labels: Labels = NO_LABELS) -> str:
    """The user's label, or else a built-in algorithm's name as it is printed in papers."""
    return labels.get(name) or _ALGORITHMS.get(name, name)


def parse_labels(arguments: Iterable[str], names: Collection[str]) -> dict[str, str]:
    """From `--label NAME=TEXT`. `names` are those of the algorithms that will be run."""
    labels = {}
    for argument in arguments:
        # A program's name may hold a `=`, and so may a label.
        fitting = [name for name in names if argument.startswith(f"{name}=")]
        name = max(fitting, key=len, default=argument.partition("=")[0])
        text = argument[len(name) + 1 :].strip()
        if not text or not text.isprintable():
            raise InputError(f"--label {argument}: write NAME=TEXT, as in smbda=Matching")
        if name not in names:
            raise InputError(
                f'--label {argument}: "{name}" is not being run. Choose from {", ".join(names)}'
            )
        labels[name] = text
    shown = Counter(algorithm_in_words(name, labels) for name in names)
    if twice := [text for text in labels.values() if shown[text] > 1]:
        raise InputError(f'--label: two algorithms would both be called "{twice[0]}"')
    return labels


def key_in_words(key: str, topologies: Sequence[Mapping[str, Any]]) -> str:
    """Such as "Transmit power (W)" for `radio.tx_power_w`. `topologies` has the tables at each
    point of the sweep, since the words must be true of them all."""
    table, row, name = _parts(key)
    words, unit = _name_and_unit(table, name)
    if (table, name) == ("fault", "count"):
        faults = [tables["fault"][int(row) - 1] for tables in topologies]
        for role, noun in _ROLES.items():
            if all((each.get("kind"), each.get("role")) == ("crash", role) for each in faults):
                words = f"Failed {noun}s"
    if row and table in _ROLES:
        words += f" of {_ROLES[table]} {row}"
    elif row and any(len(tables[table]) > 1 for tables in topologies):
        words += f", {table} {row}"
    return words + unit


def _name_and_unit(table: str, name: str) -> tuple[str, str]:
    """The unit comes in brackets, ready to follow the name."""
    stem, unit = found.groups() if (found := _ENDS_IN_A_UNIT.fullmatch(name)) else (name, "")
    known = {} if table == "protocol" else _KEYS  # those keys are the user's own
    spelt = " ".join(_ACRONYMS.get(word, word) for word in stem.split("_"))
    words = known.get(f"{table}.{name}") or known.get(name) or spelt[:1].upper() + spelt[1:]
    return words, unit and f" ({_UNITS[unit]})"


def _parts(key: str) -> tuple[str, str, str]:
    """A key's table, the id or number of its row if the table has rows, and its own name."""
    table, _, name = key.partition(".")
    table, row = table.lower(), ""
    if table in (*_ROLES, "link", "fault", "flight") and name:
        row, _, name = name.rpartition(".")
        name = name if row else f"{table} {name}"  # a whole row is varied
    return table, row, name if table == "protocol" and name else name.lower() or table


def values_in_words(key: str, labels: Sequence[Label]) -> dict[Label, Label]:
    """For each value of a varied key. A finite number stays a number, to lie on an axis.

    If two values would get the same words, all stay as they were typed, so that they stay apart.
    """
    texts = [str(v) if isinstance(v, float) and not math.isfinite(v) else v for v in labels]
    words = [_value(key.lower(), parse_value(v)) if isinstance(v, str) else v for v in texts]
    are_distinct = len(set(map(str, words))) == len(words)
    return dict(zip(labels, words if are_distinct else labels, strict=True))


def _value(key: str, value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        items = [f"({_value('', v)})" if isinstance(v, list) else _value("", v) for v in value]
        return (" to " if key in _RANGES else ", ").join(items) or "none"
    if isinstance(value, dict):
        table = key.partition(".")[0]
        pairs = (
            f"{''.join(_name_and_unit(table, name))}: {_value(f'{table}.{name}', item)}"
            for name, item in value.items()
        )
        return ", ".join(pairs) or "defaults"
    return _VALUES.get(key, {}).get(str(value).lower(), str(value))

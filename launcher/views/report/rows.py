"""Lines of the log as the rows that a page's scripts take, in the report and under `watch`.

Times are whole ticks and nodes are places in `ids`. Lists that recur are stored once.
"""

from collections.abc import Hashable, Iterable
from typing import Any, Generic, TypeVar

from nfp_emulate import log as schema
from nfp_emulate.launcher.views.records.standing import Standing
from nfp_emulate.launcher.views.records.wording import describe, describe_rival, describe_values
from nfp_emulate.launcher.views.report.silences import Silence
from nfp_emulate.wire import ticks
from nfp_emulate.words import count, describe_fault

NOBODY = -1
_LONGEST_BODY = 280
_FATE_CODES = {fate: code for code, fate in enumerate(schema.FATES)}
_NUMBERS = 4  # that a message's row starts with. The rest of it is parts that recur
_FAULT_DETAILS = {
    "loss": "{:g}% of frames lost",
    "loss_burst_ms": "bursts of {:g} ms",
    "duplicate": "{:g}% doubled",
    "corrupt": "{:g}% damaged",
    "latency_ms": "a latency of {:g} ms",
    "jitter_ms": "jitter of {:g} ms",
    "message": "only {} messages",
    "bandwidth_mhz": "{:g} MHz",
    "drift_ppm": "{:,} ppm",
    "rate_mbps": "{:g} Mbps",
    "capacity_mbps": "{:g} Mbps",
    "factor": "{:g} times as much",
    "power_w": "{:g} W",
}

_Item = TypeVar("_Item", bound=Hashable)


class Places(dict[_Item, int], Generic[_Item]):
    """Gives each new item the next place."""

    def __missing__(self, item: _Item) -> int:
        self[item] = len(self)
        return self[item]


def node_row(node: schema.NodeLine) -> dict[str, object]:
    """Its configuration."""
    given = {"links": node.links, "mhz": node.bandwidth_mhz, "mbps": node.rate_mbps}
    given |= {"x": node.x_m and round(node.x_m, 2), "y": node.y_m and round(node.y_m, 2)}
    given |= {"channel": node.channel, "capacity": node.capacity_mbps}
    return {"role": node.role} | {key: v for key, v in given.items() if v is not None}


def depot_rows(start: schema.StartLine) -> list[dict[str, object]]:
    """Where each is."""
    return [{"id": name, "x": x_m, "y": y_m} for name, (x_m, y_m, _) in start.depots.items()]


def note_row(line: schema.NoteLine, ids: Places[str]) -> tuple[int, int, dict[str, str]]:
    """With its values in words."""
    values = {key: describe_values({"": v}, _LONGEST_BODY)[1:] for key, v in line.values.items()}
    return ticks(line.t_ms), ids[line.node], values


def change_row(line: schema.Line, ids: Places[str], standing: Standing) -> list[Any] | None:
    """For a line that changes what is drawn, other than a `peer` line. `standing` has taken it."""
    start = [ticks(line.t_ms), line.event]
    match line:
        case schema.HoldsLine():
            return [*start, ids[line.node], [(ids[peer], mhz) for peer, mhz in line.peers.items()]]
        case schema.AssociationLine():
            nfp = NOBODY if line.nfp is None else ids[line.nfp]
            return [*start, ids[line.sc], nfp, line.rate_mbps, line.sum_rate_mbps]
        case schema.StateLine():
            return [*start, ids[line.node], line.state, line.boot]
        case schema.GoalLine():
            return [*start, ids[line.node], *line.goal[:2]]
        case schema.DutyLine():
            return [*start, ids[line.node], line.duty, line.station, line.channel]
        case schema.ViolationLine():
            return [*start, ids[line.node], describe(line)]
        case schema.FaultLine():
            fault = {"number": line.fault, "kind": line.kind, "starts": line.edge == "start"}
            fault |= {"nodes": [ids[node] for node in line.named], "text": _in_words(line)}
            if line.kind in ("move", "jam"):
                fault |= {"x": line.x_m, "y": line.y_m}
            elif line.kind == "medium" and line.loss:
                fault["loss"] = line.loss
            elif line.kind == "degrade" and line.node in standing.capacities:
                fault["capacity"] = standing.capacities[line.node]
            elif line.kind == "degrade" and line.node in standing.backhaul.gateways:
                fault["gatewayMbps"] = line.capacity_mbps
            return [*start, fault]
    return None


def _in_words(fault: schema.FaultLine) -> str:
    """A place is left out, since the map shows it."""
    details = [] if fault.links is None else [count(fault.links, "link")]
    for key, words in _FAULT_DETAILS.items():
        if (value := getattr(fault, key)) is not None:
            details.append(words.format(100 * value if words.count("%") else value))
    details += [f"jammer {fault.fault}"] * (fault.kind == "jam")
    details += ["one way only"] * fault.one_way + ["it carries no traffic"] * (not fault.carries)
    text = describe_fault(fault.kind, fault.named, starts=fault.edge == "start")
    is_told = fault.edge == "start" or fault.kind == "jam"
    return f"{text} ({', '.join(details)})" if details and is_told else text


def probe_row(tick: int, node: str, peer: str, ids: Places[str]) -> list[Any]:
    """For the first probe that a node sent to a silent neighbour."""
    return [tick, "probe", ids[node], ids[peer]]


def peer_rows(
    line: schema.PeerLine, ids: Places[str], silence: Silence | None, standing: Standing
) -> list[list[Any]]:
    """A node gave up on a neighbour after this silence, or has it back. If it had been probing,
    the row of its first probe comes too, and has an earlier tick."""
    tick = ticks(line.t_ms)
    row = [tick, line.event, ids[line.node], ids[line.peer], line.heard]
    row.append(not line.heard and standing.are_out_of_reach(line.node, line.peer))
    if silence is None:
        return [row]
    began = [probe_row(at, line.node, line.peer, ids) for at in silence.probes[:1]]
    return [*began, [*row, tick - silence.heard_at, len(silence.probes)]]


def message_row(message: schema.MessageLine, ids: Places[str]) -> tuple[Any, ...]:
    """Tick, sender, flags and serial. Then kind, body, receivers, their fates, the frames that it
    collided with, and the nodes that its body names."""
    copies = sorted(
        (ids[receiver], ticks(delay_ms) * len(_FATE_CODES) + _FATE_CODES[fate])
        for receiver, fate, delay_ms in message.fates
    )
    return (
        ticks(message.t_ms),
        ids[message.sender],
        (message.to is None) + 2 * message.retry,
        message.serial,
        message.kind,
        describe_values(message.body, _LONGEST_BODY),
        tuple(receiver for receiver, _ in copies),
        tuple(outcome for _, outcome in copies),
        tuple((ids[node], describe_rival(message, node)) for node in message.collisions),
        _named_in(message.body, ids),
    )


def _named_in(body: dict[str, Any], ids: Places[str]) -> tuple[int, ...]:
    """The nodes of which a receiver learns at second hand. A field's own name is no node."""
    named, waiting = set(), list(body.values())
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            waiting += [*value, *value.values()]
        elif isinstance(value, list):
            waiting += value
        elif isinstance(value, str) and value in ids:
            named.add(ids[value])
    return tuple(sorted(named))


def message_tables(rows: Iterable[tuple[Any, ...]]) -> dict[str, Any]:
    """In columns, which compress better than rows."""
    shared: Places[Hashable] = Places()
    coded = [(*row[:_NUMBERS], *(shared[part] for part in row[_NUMBERS:])) for row in rows]
    columns = list(zip(*coded, strict=True))
    return {"fates": schema.FATES, "messages": columns, "shared": list(shared)}


def measured_by(receiver: str, sender: str, standing: Standing) -> tuple[float, ...]:
    """This is the only way by which a node on a page knows the radio: one pair's measurement, when
    a frame that carries it reaches one of the two. An NFP measures only the SINR."""
    if receiver in standing.radio:
        return standing.radio[receiver].get(sender, ())[:1]
    return standing.radio.get(sender, {}).get(receiver, ())
